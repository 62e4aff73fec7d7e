"""The ``rationing`` model: matching without transfers, where waiting clears the market."""
