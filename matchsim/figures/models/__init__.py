"""Each model's own figures."""
