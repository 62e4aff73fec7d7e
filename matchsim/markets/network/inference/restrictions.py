"""What stability requires of values and prices. ``paid`` is each link's price, NaN if no trade."""

import numpy as np

from matchsim.markets.common.arrays import Floats, Ints


def value_bounds(
    link_buyer: Ints, link_seller: Ints, paid: Floats, asked: Floats, buyers: int
) -> tuple[Floats, Floats]:
    """Each buyer's least and greatest possible value; NaN where there is no bound.

    A winner's value covers its price. A loser's is below all that its sellers ``asked``: a sold
    one's price, or an unsold one's reserve, which is NaN if unknown.
    """
    low, high = np.full(buyers, np.nan), np.full(buyers, np.nan)
    np.fmax.at(low, link_buyer, paid)
    np.fmin.at(high, link_buyer, asked[link_seller])
    return low, np.where(np.isnan(low), high, np.nan)


def price_arcs(link_buyer: Ints, link_seller: Ints, paid: Floats) -> tuple[Ints, Ints]:
    """The pairs of sold sellers whose first is never dearer: its buyer passed the second over.

    A seller has at most one trade. A buyer may have several.
    """
    from scipy.sparse import csr_array

    traded = ~np.isnan(paid)
    buyers, sellers = link_buyer.max(initial=0) + 1, link_seller.max(initial=0) + 1
    sold = np.bincount(link_seller[traded], minlength=sellers) > 0
    passed = ~traded & sold[link_seller]
    won, passed_over = (
        csr_array(
            (np.ones(links.sum(), bool), (link_buyer[links], link_seller[links])), (buyers, sellers)
        )
        for links in (traded, passed)
    )
    arcs = (won.T.tocsr() @ passed_over).tocoo()
    return arcs.row.astype(np.int64), arcs.col.astype(np.int64)
