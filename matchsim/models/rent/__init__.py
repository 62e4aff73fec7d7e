"""``rent``: envy-free rent division, the fair-allocation reading of Alkan's market."""

from matchsim.models.rent.model import MODEL as MODEL
