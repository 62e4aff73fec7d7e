"""The same market when partners can pay each other, so that nobody waits."""
