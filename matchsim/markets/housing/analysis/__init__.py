"""What follows from the extreme prices: the set between them, and how shocks pass through."""
