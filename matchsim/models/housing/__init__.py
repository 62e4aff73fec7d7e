"""``housing``: unit demand with wealth effects, after Caplin and Leahy, and Alkan."""

from matchsim.models.housing.model import MODEL as MODEL
