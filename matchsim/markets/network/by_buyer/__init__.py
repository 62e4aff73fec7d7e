"""The solver for one unit each and one value for each buyer: the paper's case."""
