"""From a file or a DataFrame to a grid of cells that have no meaning yet."""
