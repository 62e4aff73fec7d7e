import numpy as np
import pytest

from matchsim.errors import InputError
from matchsim.markets.common import validation as check


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (check.as_floats, ([[1], [1, 2]],), "x must be a rectangular array"),
        (check.as_floats, ([1], [2, 3]), r"2 or 3 dimension\(s\), not shape \(1,\)"),
        (check.as_amounts, ([[0, 1e101]], [2]), r"x\[0, 1\] is 1e\+101"),
        (check.as_amounts, ([0, np.nan],), r"x\[1\] is nan"),
        (check.one_each, (np.inf, 2), "x is inf"),
        (check.one_each, ([1], 2), "Give one number, or 2"),
        (check.as_capacities, ([1, 1.5], 2), r"x\[1\] is 1.5. Use whole numbers"),
        (check.as_capacities, ([-1, 1], 2), r"x\[0\] is -1"),
        (check.as_positions, ([0, 2], 2), r"x\[1\] is 2"),
        (check.as_positions, ([0.5], 2), "integers"),
        (check.as_positions, ([[0], [0, 1]], 2), "integers"),
        (check.as_number, (True,), "a finite number, not True"),
        (check.as_number, (10**400, 0), "a finite number, 0 or more"),
        (check.as_number, (np.nan, 0, 1), "from 0 to 1, not nan"),
        (check.as_count, (1.0,), "a whole number, 0 or more, not 1.0"),
        (check.as_count, (0, 1, 1000), "from 1 to 1,000, not 0"),
        (check.require_word, ("logti", ["logit"]), "Did you mean 'logit'"),
    ],
)
def test_bad_input_is_refused_by_name(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function("x", *arguments)


def test_one_each_spreads_a_number_and_copies_an_array():
    given = np.array([1.0, 2.0])
    assert check.one_each("x", 3, 2).tolist() == [3, 3]
    assert check.one_each("x", given, 2).tolist() == [1, 2]
    assert not np.shares_memory(check.one_each("x", given, 2), given)
