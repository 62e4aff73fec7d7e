"""A separable market under taxes, a price floor, and a price ceiling that waiting clears."""
