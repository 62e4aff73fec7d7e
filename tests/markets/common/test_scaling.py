import numpy as np
import pytest

from matchsim.markets.common.scaling import decimal_grid, decimal_scale, difference


@pytest.mark.parametrize(
    ("amounts", "scale", "grid"),
    [
        ([], 1, 1),
        ([3, -7], 1, 1),
        ([0.5, -1.25, 3], 100, 100),
        ([1e-22], 1e22, 1e22),
        ([1e-23], 0, 0),
        ([1 / 3], 0, 0),
        ([1, np.nan], 0, 0),
        ([2.0**50], 1, 1),
        ([2.0**50 + 1], 0, 1),
        ([0.5, 1e14 - 1], 10, 10),
        ([0.5, 1e14], 10, 0),
        ([0.5, 2e14], 0, 0),
    ],
)
def test_the_least_power_of_ten_within_each_limit(amounts, scale, grid):
    amounts = np.array(amounts, float)
    assert decimal_scale(amounts) == decimal_scale(amounts[:1], amounts[1:]) == scale
    assert decimal_grid(amounts) == decimal_grid(amounts[::-1].copy()) == grid


def test_a_difference_of_decimals_is_a_decimal():
    assert difference(np.array([0.3]), np.array([0.1])).tolist() == [0.2]
    assert difference(np.array([1 / 3]), np.array([0.1])).tolist() == [1 / 3 - 0.1]
