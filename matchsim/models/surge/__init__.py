"""The ``surge`` model: the prices that minimise the expected loss from waiting."""
