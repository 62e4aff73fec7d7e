"""Benchmarks beside peers, and the check of the papers' claims."""
