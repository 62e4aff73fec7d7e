"""`make claims`: one module for each paper, with a tuple ``PAPERS``."""
