"""The algorithms on a line. ``spatial.solver`` picks one for each shape of decay."""
