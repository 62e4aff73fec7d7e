"""Envy-free rent division: competitive prices of either sign that add up to a total."""
