"""Computing the missing runs, on local workers or a cluster."""
