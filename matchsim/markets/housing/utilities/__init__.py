"""The ways to state utility: a separable family, knots, or a function."""
