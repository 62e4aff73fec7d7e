"""The ``buyer_seller`` model: one round of trade on a random network, or on the user's own."""
