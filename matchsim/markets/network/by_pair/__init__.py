"""The solver for one unit each and a value on each link."""
