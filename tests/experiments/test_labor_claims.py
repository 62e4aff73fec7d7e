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
        ((3, 3, 3), None, "No change shows at θ = 2."),
        ((3, 4, 1), False, "A step in ELF goes the other way at θ = 2."),
        ((3, 3, 4), False, "The opposite holds at θ = 2."),
    ],
)
def test_a_trend_is_judged_at_every_theta(second, agrees, remark):
    claim = labor.trend("", "", values({1: (9, 8, 7), 2: second}), sign=-1)
    assert claim.agrees == agrees
    assert claim.remark.startswith(remark)
    assert bool(claim.remark) == bool(remark)


def test_a_constant_does_not_fall():
    assert labor.trend("", "", values({1: (3, 3, 3), 2: (3, 3, 3)}), sign=-1).agrees is False


@pytest.mark.parametrize(
    ("same_entrants", "same_theta", "agrees"),
    [(0.971, 0.997, None), (0.971, 0.98, True), (0.95, 0.997, False)],
)
def test_figure_9_is_settled_only_if_both_benchmarks_say_the_same(
    same_entrants, same_theta, agrees
):
    cell = values({0.5: (0, 0, 0)}) / 100
    runs = {"output_ratio": cell + same_entrants, "output_ratio_same_theta": cell + same_theta}
    assert labor.output_share(pd.DataFrame(runs)).agrees is agrees


def test_the_parts_that_need_no_study():
    assert labor.walrasian_unemployment().agrees
    assert "from 4,999.7 jobs at θ = 0.999 to 4,700" in next(labor.errata()).example
