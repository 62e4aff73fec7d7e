"""Choo and Siow's marriage market, as a model."""

from matchsim.models.marriage.model import Marriage

MODEL = Marriage()
