import numpy as np
import pytest

from matchsim.errors import InputError
from matchsim.markets.network import Market, solve
from matchsim.markets.network.results import _values_of_pairs

GOOD = {
    "link_buyer": [1, 0, 0],
    "link_seller": [0, 1, 0],
    "reserves": [0, 1],
    "buyer_values": [5, 3],
}


def test_links_are_sorted_with_their_values():
    market = Market.from_links(
        [1, 0, 0], [0, 1, 0], reserves=[0, 0], link_values=[7, 8, 9], buyers=3
    )
    assert market.link_buyer.tolist() == [0, 0, 1]
    assert market.link_seller.tolist() == [0, 1, 0]
    assert market.link_values.tolist() == [9, 8, 7]
    assert repr(market) == "Market(3 buyers, 2 sellers, 3 links, values by pair)"
    assert repr(solve(market)) == "Result(2 trades, surplus 15)"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"buyer_values": [5, np.nan]}, r"buyer_values\[1\] is nan"),
        ({"reserves": [-np.inf, 0]}, r"reserves\[0\] is -inf"),
        ({"reserves": 0}, "1 dimension"),
        ({"reserves": ["low", "high"]}, "numbers"),
        ({"link_seller": [0, 2, 0]}, r"link_seller\[1\] is 2"),
        ({"link_buyer": [-1, 0, 0]}, r"link_buyer\[0\] is -1"),
        ({"link_buyer": [0.5, 0, 0]}, "integers"),
        ({"link_buyer": [0, 0, 0]}, "Buyer 0 and seller 0 are linked twice"),
        ({"link_buyer": [0, 1]}, "one entry for each link"),
        ({"link_values": [1, 2, 3]}, "either"),
        ({"buyers": 3}, "2 buyer_values for 3 buyers"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        Market.from_links(**GOOD | change)


@pytest.mark.parametrize(
    ("first_link", "link_seller", "values"),
    [
        ([0, 2], [0], [1]),
        ([0, 1], [1], [1]),
        ([0, 1], [-1], [1]),
        ([0, 2, 1], [0], [1, 1]),
        ([0, 1], [0], []),
    ],
)
def test_no_market_can_hold_arrays_that_a_kernel_would_overrun(first_link, link_seller, values):
    with pytest.raises(InputError, match="do not fit"):
        Market(np.int32(first_link), np.int32(link_seller), values, [0])


def test_the_constructors_repeated_links_overrun_nothing():
    market = Market(np.int32([0, 4]), np.int32([0, 0, 0, 0]), [5] * 4, [0], by_pair=True)
    arrays = market.link_buyer, market.link_seller, market.values, np.int32([0])
    # As plain Python, a kernel has its bounds checked.
    assert getattr(_values_of_pairs, "py_func", _values_of_pairs)(*arrays).tolist() == [5]
