"""The ``spatial`` model: matching on a line, with and without transfers."""
