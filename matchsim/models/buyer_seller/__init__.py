"""The ``buyer_seller`` model: one round of trade on a random network, or on the user's own."""

from matchsim.models.buyer_seller.model import BuyerSeller

MODEL = BuyerSeller()
