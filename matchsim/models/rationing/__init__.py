"""The ``rationing`` model: matching without transfers, where waiting clears the market."""

from matchsim.models.rationing.model import Rationing

MODEL = Rationing()
