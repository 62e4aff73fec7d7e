"""`make bench`: one module for each topic, with a function ``measure``."""
