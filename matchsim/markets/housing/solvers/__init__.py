"""GAME, Alkan's algorithms, and what fits curved utility to them."""
