import numpy as np
import pytest
from pydantic import Field

from matchsim.study.config.grid import expand, shard_positions
from matchsim.study.config.parsing import load_config
from tests.driving import run_ids
from tests.toy import Toy, ToyParameters


def ids_of(**config):
    return run_ids(expand(load_config({"model": "toy", **config})))


def test_run_ids_are_pinned(toy):
    study = expand(load_config({"model": "toy", "seed": 7, "params": {"shift": 2.0, "size": 5}}))
    identity = '{"model":"toy","params":{"shift":2,"size":5},"seed":7,"version":1}'
    assert study.cells[0].identity == identity
    assert run_ids(study) == ["f5398c919a0ed29330392cb1"]


def test_ids_ignore_form_order_and_defaults(toy):
    uniform = {"dist": "uniform", "high": 1.0, "low": -0.0}
    assert ids_of() == ids_of(params={"size": 3.0, "values": uniform}, description="Words")
    assert ids_of(params={"shift": 1, "size": 4}) == ids_of(
        grid={"size": np.array([4]), "shift": 1.0}
    )


def test_ids_tell_runs_apart(toy):
    ids = ids_of(replications=2) + ids_of(seed=1) + ids_of(params={"shift": 1e-300})
    assert len(set(ids)) == 4


def test_a_new_defaulted_parameter_changes_no_id(toy, monkeypatch):
    class Wider(ToyParameters):
        novelty: float = Field(0.5, description="New.")

    before = ids_of(grid={"shift": [0, 1]})
    monkeypatch.setattr(Toy, "parameters", Wider)
    assert ids_of(grid={"shift": [0, 1]}) == before
    assert ids_of(params={"novelty": 1}) != before[:1]


@pytest.mark.parametrize(("size", "count"), [(1, 3), (10, 1), (10, 3), (1000, 7), (5, 5)])
def test_shards_divide_the_runs_evenly(size, count):
    shards = [shard_positions(size, index, count) for index in range(count)]
    assert sorted(np.concatenate(shards)) == list(range(size))
    assert np.ptp([len(shard) for shard in shards]) <= 1


def test_shards_cost_alike_when_their_number_divides_an_axis():
    cost = np.tile(2.0 ** np.arange(10), 200)
    totals = [cost[shard_positions(len(cost), index, 10)].sum() for index in range(10)]
    assert max(totals) < 1.1 * min(totals)
