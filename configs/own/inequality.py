"""A metric for any model whose table `sellers` has prices."""

import numpy as np


def gini(tables):
    """The Gini coefficient of the lowest stable prices, over the sellers who sell."""
    sellers = tables["sellers"]
    prices = np.sort(sellers.loc[sellers["buyer"].notna(), "min_price"])
    if not prices.any():
        return None
    ranks = np.arange(1, len(prices) + 1)
    return (2 * ranks - len(prices) - 1) @ prices / (len(prices) * prices.sum())
