"""From a grid to rows under our column names: a list, a matrix or ranked choices."""
