"""The ``spatial`` model: matching on a line, with and without transfers."""

from matchsim.models.spatial.model import Spatial

MODEL = Spatial()
