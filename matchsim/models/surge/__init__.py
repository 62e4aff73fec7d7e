"""The ``surge`` model: the prices that minimise the expected loss from waiting."""

from matchsim.models.surge.model import Surge

MODEL = Surge()
