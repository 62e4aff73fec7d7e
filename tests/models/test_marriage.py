"""``marriage`` from a user's file, forwards and backwards."""

import numpy as np
import pandas as pd
import pytest

import matchsim
from matchsim import InputError
from tests.driving import invoke
from tests.shared import CONFIGS, shared_path

EXAMPLE = CONFIGS / "markets" / "marriage.csv"
OBSERVED = CONFIGS / "markets" / "marriage_observed.csv"
TERMS = ["gap", "gap_squared", "mean_age"]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "pairs.csv").write_text(text)
        return tmp_path / "pairs.csv"

    return write


@pytest.fixture
def census():
    pairs = pd.read_csv(shared_path("data/choo_siow_marriages.csv"))
    people = pd.read_csv(shared_path("data/choo_siow_population.csv")).set_index(["side", "age"])
    for side, many in (("man", "men"), ("woman", "women")):
        pairs[f"single_{many}"] = pairs[f"{side}_age"].map(people.loc[side, "single"])
    return pairs


def test_the_reference_case():
    columns = {"man": "rider", "woman": "driver", "men": "riders", "women": "drivers"}
    solution = matchsim.solve("marriage", shared_path("cases/joint_surplus.csv"), columns=columns)
    expected = [5.211125, 2.080829, 3.099844, 4.320289]
    assert list(solution.tables["pairs"]["matches"]) == pytest.approx(expected, abs=1e-6)


def test_one_pair_in_closed_form(file):
    # With no surplus, matches are men × women / (men + women).
    path = file("man,woman,surplus,men,women\nx,y,0,1,4\n")
    solution = matchsim.solve("marriage", path, men_scale=6, women_scale=0.75, sigma=2)
    payoffs = 2 * np.log([6 / 4, 3])
    assert solution.certified
    assert list(solution.metrics.values()) == pytest.approx([2, payoffs @ [6, 3], 2 / 3, 1 / 3])
    assert list(solution.tables["men"].iloc[0, 1:]) == pytest.approx([6, 4, payoffs[0]])
    assert list(solution.tables["payoffs"]["side"]) == ["man", "woman"]
    assert list(solution.tables["payoffs"]["at_max"]) == pytest.approx(payoffs)
    assert matchsim.solve("marriage", path, men_scale=0).metrics["women_single_share"] == 1


def test_a_matrix_with_margins_is_the_same_market(file):
    matrix = file(
        "man,tertiary,secondary,primary,men\ntertiary,1.5,0.2,-1.5,300\nsecondary,0,0.8,-0.2,450\n"
        "primary,-2,-0.4,0.5,250\nwomen,360,420,220,\n"
    )
    assert matchsim.solve("marriage", matrix).metrics == matchsim.solve("marriage", EXAMPLE).metrics


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("man,woman,matches\nx,y,1", "matchsim estimate marriage"),
        ("man,woman,surplus\nx,y,1e6", "line 2.*sigma"),
        ("man,woman,surplus,men,women\nx,y,1,1,1\nz,y,1,-1,1", "line 3.*man 'z'"),
        ("man,woman,surplus,men,women\nx,y,1,1,1\nz,y,1,,1", "'z' has no men"),
        ("man,woman,surplus,men\nx,y,1,500", "no column 'women'"),
    ],
)
def test_solve_refuses(file, text, cause):
    with pytest.raises(InputError, match=cause):
        matchsim.solve("marriage", file(text))


def test_more_men_help_women_in_a_study(out):
    config = {"model": "marriage", "grid": {"men_scale": [1, 1.5]}, "save": ["payoffs"]}
    payoffs = matchsim.run(config, out, jobs=1).table("payoffs")
    gains = payoffs.groupby(["side", "agent"])["at_min"].agg(lambda both: np.diff(both).item())
    assert (gains["man"] < 0).all()
    assert (gains["woman"] > 0).all()


def test_the_surplus_by_hand_and_back_through_market_csv(file, out):
    path = file("man,woman,matches,men,women\na,x,20,30,60\na,y,0,30,7\nb,x,0,5,60\n")
    [row] = matchsim.estimate("marriage", path).tables["pairs"].itertuples()
    assert (row.surplus, row.se**2) == pytest.approx((0, 4 / 20 + 1 / 10 + 1 / 40))
    invoke("estimate", "marriage", path, "--out", out)
    again = matchsim.solve("marriage", out / "market.csv")
    assert list(again.tables["men"]["single"]) == pytest.approx([10, 5])
    assert list(again.tables["women"]["single"]) == pytest.approx([40, 7])


def test_the_example_recovers_what_it_was_drawn_from():
    found = matchsim.estimate("marriage", OBSERVED, terms=TERMS)
    table = found.tables["coefficients"]
    assert found.certified
    assert list(table["term"]) == ["constant", *TERMS]
    assert (abs(table["estimate"] - [-3, 1.5, -4, -1]) < 3 * table["se"]).all()
    assert found.metrics["degrees_of_freedom"] == 96
    assert found.metrics["deviance"] == pytest.approx(96, abs=3 * 192**0.5)
    worse = matchsim.estimate("marriage", OBSERVED, terms="gap,mean_age").metrics
    assert worse["deviance"] > 20 * worse["degrees_of_freedom"]
    alone = matchsim.estimate("marriage", OBSERVED, terms="constant")
    assert (alone.certified, len(alone.tables["coefficients"])) == (True, 1)


def test_shares_need_the_size_of_the_sample():
    shares = pd.read_csv(OBSERVED)
    shares[["matches", "single_men", "single_women"]] /= 50_000
    counted = matchsim.estimate("marriage", OBSERVED, terms=TERMS).tables
    sized = matchsim.estimate("marriage", shares, terms=TERMS, sample_size=50_000).tables
    for name in ("coefficients", "pairs"):
        assert list(sized[name]["se"]) == pytest.approx(list(counted[name]["se"]))
    assert matchsim.estimate("marriage", shares).tables["pairs"]["se"].isna().all()


@pytest.mark.parametrize(
    ("text", "terms", "cause"),
    [
        ("\na,x,1", None, "men who stay single are not counted"),
        (",men,women\na,x,4,9,9\nb,x,4,3,9", None, "line 3.*'b'.*more matches than men"),
        (",men,women\na,x,4,9,4", None, "woman 'x'.*nobody is single"),
        (",men,single_men,women\na,x,4,9,4,9", None, "do not add up"),
        (",men,women\na,x,-1,9,9", None, "line 2"),
        (",men,women\na,x,0,9,9", None, "nobody marries"),
        (",men,women\na,x,1,9,9", "age", "no column 'age'"),
        (",men,women\na,x,1,9,9", "men", "'men' is read already"),
        (",men,women,u,v\na,x,1,9,9,1,2\nb,x,2,9,9,2,4\nc,x,1,9,9,4,8", "u,v", "'v'.* with 'u'"),
        (",men,women,u\na,x,1,9,9,0\nb,x,0,9,9,1", "u", "no finite coefficient fits 'u'"),
    ],
)
def test_estimate_refuses(file, text, terms, cause):
    with pytest.raises(InputError, match=cause):
        matchsim.estimate("marriage", file(f"man,woman,matches{text}\n"), terms=terms)


def test_choo_and_siows_coefficients(census):
    young = census.query("man_age <= 40 and woman_age <= 40")
    gap = (young["man_age"] - young["woman_age"]) / 10
    young = young.assign(
        g=gap, g2=gap**2, a=((young["man_age"] + young["woman_age"]) / 2 - 30) / 10
    )
    found = matchsim.estimate("marriage", young, terms=["g", "g2", "a"])
    estimates, errors = found.tables["coefficients"][["estimate", "se"]].to_numpy().T
    assert found.certified
    assert estimates == pytest.approx([-7.811453, 3.355236, -5.330477, -1.126634], abs=1e-6)
    assert errors == pytest.approx([0.003559, 0.006770, 0.011768, 0.003141], abs=1e-6)


def test_choo_and_siows_market_with_more_men(census):
    market = matchsim.estimate("marriage", census).tables["market"]
    for scale, marriages in ((1, 1_931_801), (1.1, 2_025_757)):
        solution = matchsim.solve("marriage", market, men_scale=scale)
        assert (solution.certified, solution.findings) == (True, ())
        assert solution.metrics["matches"] == pytest.approx(marriages, abs=0.5)
