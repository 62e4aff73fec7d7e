"""The equilibrium under logit shocks, whose unknowns are the single masses."""
