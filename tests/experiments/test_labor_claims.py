import pandas as pd
import pytest

from experiments.claims import labor


def values(means):
    noise = (-0.01, 0, 0.01)
    rows = {
        (theta, elf, number): mean + elf * noise[number]
        for theta, by_elf in means.items()
        for elf, mean in zip((1, 2, 5), by_elf, strict=True)
        for number in range(3)
    }
    return pd.Series(rows).rename_axis(["theta", "elf", "replication"])


@pytest.mark.parametrize(
    ("second", "agrees", "remark"),
    [
        ((3, 2, 1), True, ""),
        ((3, 3, 3), True, ""),
        ((3, 4, 1), True, "A single step in ELF goes the other way at θ = 2."),
        ((3, 3, 4), False, "The opposite holds at θ = 2."),
    ],
)
def test_a_trend_is_judged_at_every_theta(second, agrees, remark):
    claim = labor.trend("", "", values({1: (9, 8, 7), 2: second}), sign=-1)
    assert claim.agrees == agrees
    assert claim.remark.startswith(remark)
    assert bool(claim.remark) == bool(remark)


def test_the_parts_that_need_no_study():
    assert labor.walrasian_unemployment().agrees
    assert "from 4,999.7 jobs at θ = 0.999 to 4,700" in next(labor.errata()).example
