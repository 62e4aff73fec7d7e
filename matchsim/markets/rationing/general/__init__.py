"""The equilibrium under any shocks, whose unknowns are the waits."""
