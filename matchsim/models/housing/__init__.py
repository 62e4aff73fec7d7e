"""``housing``: unit demand with wealth effects, after Caplin and Leahy, and Alkan."""
