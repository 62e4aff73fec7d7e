"""``model: labor``: on-the-job search through a random network."""

from matchsim.models.labor.model import Labor

MODEL = Labor()
