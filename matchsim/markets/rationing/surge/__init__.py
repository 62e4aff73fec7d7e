"""Surge pricing: the prices that minimise the expected loss from waiting, under logit shocks."""

from matchsim.markets.rationing.surge.certificate import certify
from matchsim.markets.rationing.surge.market import Market, Pricing, Tariff
from matchsim.markets.rationing.surge.one_pair import log_expected_loss
from matchsim.markets.rationing.surge.solver import assess, solve

__all__ = ["Market", "Pricing", "Tariff", "assess", "certify", "log_expected_loss", "solve"]
