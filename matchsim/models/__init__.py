"""One package for each ``model:`` name."""
