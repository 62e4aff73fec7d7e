"""Users' own models and metrics."""
