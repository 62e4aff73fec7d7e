import numpy as np
import pandas as pd
import pytest

import matchsim
from matchsim.modeling import evaluate
from matchsim.modeling.settings import resolve
from matchsim.modeling.streams import Streams
from matchsim.models.spatial.inputs import draw_agents
from matchsim.models.spatial.model import Spatial
from matchsim.tables.reading import read_table
from tests.shared import CONFIGS

MODEL = Spatial()
PINNED = ("ntu_matches", "tu_matches", "ntu_surplus", "tu_surplus", "seller_share")


def parameters(**given):
    return resolve(MODEL, given, has_input=False).params


def simulate(**given):
    params = parameters(**given)
    outcome = evaluate(MODEL, params, Streams(1, 0), tables=MODEL.tables)
    assert outcome.certificate.failures == ()
    return outcome


def frame(sellers, buyers):
    sides = ["seller"] * len(sellers) + ["buyer"] * len(buyers)
    return pd.DataFrame({"side": sides, "location": [*sellers, *buyers]})


def pairs(table):
    return list(zip(table.seller, table.buyer, strict=True))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, [1000, 1000, 748.2503879, 754.0287597, 0.5043369946]),
        (
            {"trade": "one_way", "theta": 1.25, "cost": 0.05},
            [946, 946, 673.9110976, 673.9110976, 0.6244807908],
        ),
        ({"decay": "power_cost", "locations": "lattice"}, [438, 463, 410.92, 432.2, 0.4609440074]),
        ({"decay": "gaussian", "sellers": 200}, [200, 200, 168.1718929, 174.4950892, 0.5346341048]),
    ],
)
def test_pinned_numbers(given, expected):
    """A change here needs a new ``results_version``."""
    metrics = simulate(**given).metrics
    assert [metrics[name] for name in PINNED] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("locations", ["uniform", "lattice"])
def test_raising_theta_only_adds_buyers_to_the_same_line(locations):
    slack, tight = (
        draw_agents(parameters(theta=theta, locations=locations), Streams(1, 0))
        for theta in (0.5, 2)
    )
    assert np.array_equal(slack.sellers.locations, tight.sellers.locations)
    assert set(slack.buyers.locations) < set(tight.buyers.locations)
    assert 990 < tight.buyers.locations.max() < 1000
    assert len(tight.buyers.locations) / len(tight.sellers.locations) == pytest.approx(2, rel=0.1)


def test_the_papers_second_example_through_the_tables():
    solution = matchsim.solve("spatial", frame([1, 2], [3, 4]), decay=[1.05, 1, 0.9, 0.7])
    ntu, tu, agents = (solution.tables[name] for name in ("ntu_pairs", "tu_pairs", "agents"))
    assert solution.certified
    assert pairs(ntu) == [("s1", "b2"), ("s2", "b1")]
    assert ntu.depth.tolist() == [0, 1]
    assert ntu.parent.fillna("").tolist() == ["", "s1"]
    assert pairs(tu) == [("s1", "b1"), ("s2", "b2")]
    assert agents.side.tolist() == ["seller", "seller", "buyer", "buyer"]
    assert agents.min_share.tolist() == pytest.approx([0, 0.1, 0.1, 0])
    assert agents.share.tolist() == pytest.approx([0.4, 0.5, 0.5, 0.4])
    assert agents.max_share.tolist() == pytest.approx([0.8, 0.9, 0.9, 0.8])
    assert agents.min_set_by.fillna("").tolist() == ["", "b1", "s2", ""]
    expected = {
        "welfare_ratio": 1.7 / 1.8,
        "seller_share_min": 0.1 / 1.8,
        "seller_share": 0.5,
        "core_width": 1.6 / 1.8,
        "ntu_distance_mean": 2,
        "ntu_distance_sd": 1,
        "tu_distance_sd": 0,
        "ntu_depth_mean": 0.5,
        "ntu_clusters": 1,
        "tu_match_rate": 1,
    }
    assert {name: solution.metrics[name] for name in expected} == pytest.approx(expected)
    assert "not convex" in solution.findings[0]


@pytest.mark.parametrize(
    ("buyer", "given", "verdict", "theorems"),
    [
        (1, {"decay": [27, 9, 3, 1]}, "is strongly convex", "1234"),
        (1, {"trade": "one_way"}, "convex, but not strongly", "1356"),
        (1.5, {"scale": 0.5}, "no meaning off the integers", "13"),
        (1, {"decay": "linear", "trade": "one_way"}, "only weakly", "1236"),
    ],
)
def test_the_shape_and_the_theorems_are_stated(buyer, given, verdict, theorems):
    shape, applying = matchsim.solve("spatial", frame([0], [buyer]), **given).findings
    assert verdict in shape
    assert "".join(filter(str.isdigit, applying)) == theorems


def test_ties_are_pointed_out_and_listed_on_request():
    market = frame([2, 12], [1, 3, 11, 13])
    plain = matchsim.solve("spatial", market)
    assert "several stable assignments" in plain.findings[-1]
    assert "ntu_assignments" not in plain.tables
    for most, complete in ((4, True), (3, False)):
        solution = matchsim.solve("spatial", market, explain=True, max_assignments=most)
        listed = solution.tables["ntu_assignments"].groupby("assignment")
        assert len({tuple(pairs(each)) for _, each in listed}) == most
        assert pairs(listed.get_group(0)) == pairs(plain.tables["ntu_pairs"])
        assert solution.metrics["ntu_assignments_complete"] is complete
        assert ("stops at 3" in solution.findings[-1]) != complete


@pytest.mark.parametrize("ids", [None, ["007", "7", "NA", "7", "x"]])
def test_the_order_of_rows_never_matters(ids):
    market = frame([0, 0, 2], [1, 1]).assign(**({"id": ids} if ids else {}))
    first = matchsim.solve("spatial", market)
    assert first.metrics["seller_count"] == 3
    assert ids is None or sorted(first.tables["agents"].id) == sorted(ids)
    for seed in range(5):
        shuffled = matchsim.solve("spatial", market.sample(frac=1, random_state=seed))
        assert shuffled.to_dict() == first.to_dict()


def test_undefined_metrics_are_null():
    for solution in (
        matchsim.solve("spatial", frame([0, 1], [])),
        matchsim.solve("spatial", frame([0], [9]), decay="linear"),
    ):
        assert solution.certified
        assert solution.metrics["tu_matches"] == solution.metrics["ntu_clusters"] == 0
        for name in ("welfare_ratio", "seller_share", "ntu_distance_mean", "ntu_depth_mean"):
            assert solution.metrics[name] is None
    assert simulate(locations="lattice", fill=0, explain=True).metrics["ntu_match_rate"] is None


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("a,Seller,1\nb,shop,2", "line 3, column 'side': 'shop' is not a side"),
        ("a,seller,1\na,seller,2", "line 3, column 'id': seller 'a' is on an earlier row"),
        ("a,seller,1\n,buyer,2", "line 3, column 'id': the id is blank"),
        ("a,seller,1\nb,buyer,1e200", "line 3, column 'location'"),
    ],
)
def test_bad_rows_are_located(tmp_path, rows, cause):
    path = tmp_path / "line.csv"
    path.write_text(f"id,side,location\n{rows}\n")
    with pytest.raises(matchsim.InputError, match=cause):
        matchsim.solve("spatial", path)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"decay": [1, 2]}, "must fall with distance"),
        ({"decay": "gausian"}, "Did you mean 'gaussian'"),
        ({"decay": 0.5}, "a list of numbers"),
        ({"locations": "lattice", "theta": 3}, "at most one buyer"),
        ({"decay": "gaussian", "sellers": 10**8}, "pairs are within reach"),
        ({"scale": 0}, "scale"),
    ],
)
def test_bad_parameters_are_refused(given, cause):
    with pytest.raises(matchsim.InputError, match=cause):
        parameters(**given)


def test_memory_grows_with_the_pairs_only_without_convexity():
    def needed(decay, scale):
        return MODEL.memory(parameters(decay=decay, scale=scale, sellers=10_000), None)

    assert needed("linear", 5) == needed("linear", 500)
    assert needed("power_cost", 5) < needed("power_cost", 500) < needed("gaussian", 500)


@pytest.mark.parametrize("name", ["spatial.csv", "spatial_lattice.csv"])
def test_the_example_markets_solve(name):
    solution = matchsim.solve("spatial", CONFIGS / "markets" / name)
    assert solution.certified
    assert solution.metrics["welfare_ratio"] < 1


def test_theorem_2_is_not_claimed_where_twins_chain_clusters():
    sites = np.repeat(np.arange(100), 2)[1:-1]
    market = frame(sites[sites % 2 == 0], sites[sites % 2 == 1])
    solution = matchsim.solve("spatial", market, decay="linear")
    assert solution.metrics["tu_clusters"] == 1
    assert "bounded length" not in " ".join(solution.findings)


def test_a_scale_in_another_unit_is_questioned():
    metres = frame([12_000, 56_000], [31_000, 90_000])
    assert "median distance is 19,000" in " ".join(matchsim.solve("spatial", metres).findings)
    assert "Give scale" not in " ".join(matchsim.solve("spatial", metres, scale=1e4).findings)


@pytest.mark.parametrize("theta", [1.5, 2.5, 6, 7000])
def test_the_fill_that_a_refusal_suggests_is_accepted(theta):
    with pytest.raises(ValueError, match="Lower fill") as refusal:
        MODEL.check(MODEL.parameters(locations="lattice", theta=theta, fill=1))
    fill = float(str(refusal.value).split()[-3])
    assert 0.99 < theta * fill <= 1


def test_payoffs_hold_the_core_or_the_fixed_split():
    market, decay = frame([1, 2, 50], [3, 4]), [1.05, 1, 0.9, 0.7]
    core = matchsim.solve("spatial", market, decay=decay).tables["payoffs"]
    assert core.agent.tolist() == ["s1", "s2", "s3", "b1", "b2"]
    assert core.at_min.tolist() == pytest.approx([0, 0.1, 0, 0.9, 0.8])
    assert core.at_max.tolist() == pytest.approx([0.8, 0.9, 0, 0.1, 0])
    fixed = matchsim.solve("spatial", market, decay=decay, transfers=False, split=0.3)
    for end in ("at_min", "at_max"):
        assert fixed.tables["payoffs"][end].tolist() == pytest.approx([0.21, 0.3, 0, 0.7, 0.49])


@pytest.mark.parametrize("locations", ["uniform", "lattice"])
def test_an_agent_keeps_its_name_in_payoffs_when_buyers_are_added(locations):
    def places(theta):
        table = simulate(sellers=40, theta=theta, locations=locations).tables["payoffs"]
        names = table["agent"].names[table["agent"].positions]
        return set(zip(table["side"].positions, names, table["location"], strict=True))

    assert places(0.5) < places(1.5)


@pytest.mark.parametrize(
    ("params", "side", "version"),
    [
        ({"decay": "linear"}, 200, 1),
        ({"decay": "power_cost", "locations": "lattice"}, None, 1),
        ({"decay": "gaussian", "cost": 0.05}, None, 1),
        ({"decay": "gaussian", "cost": 0.05}, 173, 1),
        ({"decay": "gaussian", "cost": 0.05}, 174, 2),
        ({"decay": "gaussian", "cost": 0.05, "locations": "lattice"}, None, 1),
        ({"decay": "gaussian", "scale": 50, "locations": "lattice"}, None, 2),
        ({"decay": "gaussian"}, None, 2),
        ({"decay": [9, 8, 4, 3], "sellers": 10**4}, None, 2),
    ],
)
def test_only_large_networks_that_can_tie_have_new_ids(params, side, version):
    params = MODEL.parameters(**params)
    table = side and read_table(frame([0] * side, [1] * side), MODEL.layout(params))
    assert MODEL.results_version(params, table) == version
