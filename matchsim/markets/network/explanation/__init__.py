"""Why a certified result has the prices that it has."""
