"""The parameters that the sweep for cliffs draws from, at each model's usual size.

A box is a list of choices. A run takes one setting from each, and ``{}`` keeps the defaults. The
papers' own algorithms, which are there to be studied and not to be fast, are left out.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

Setting = dict[str, Any]


class Box(NamedTuple):
    title: str
    model: str
    choices: list[list[Setting]]
    #: Draws a user's table, for markets that the model cannot draw.
    table: Callable[[Generator], pd.DataFrame] | None = None


def each(name: str, *values: Any, **fixed: Any) -> list[Setting]:
    return [{name: value, **fixed} for value in values]


def sometimes(settings: list[Setting]) -> list[Setting]:
    """The defaults half of the time."""
    return settings + [{}] * len(settings)


def uniform(low: float, high: float) -> Setting:
    return {"dist": "uniform", "low": low, "high": high}


def normal(mean: float, sd: float) -> Setting:
    return {"dist": "normal", "mean": mean, "sd": sd}


def lognormal(mu: float, sigma: float) -> Setting:
    return {"dist": "lognormal", "mu": mu, "sigma": sigma}


def _pairs(rows: str, columns: str, count: int) -> pd.DataFrame:
    first, second = np.divmod(np.arange(count * count), count)
    return pd.DataFrame({rows: [f"a{k}" for k in first], columns: [f"b{k}" for k in second]})


def _flat(generator: Generator) -> pd.DataFrame:
    """Eight people, whose tastes differ much, a little or not at all, in round sums or not."""
    tastes = generator.choice([0, 1, 100]) * generator.normal(size=(8, 8))
    values = (generator.uniform(200, 900, 8) + tastes).round(generator.choice([-2, 0, 9]))
    return _pairs("person", "room", 8).assign(value=values.ravel())


def _platform(generator: Generator) -> pd.DataFrame:
    """Three types on each side, which may all be alike."""
    spread = generator.choice([0, 1, 3])
    return _pairs("rider", "driver", 3).assign(
        alpha=5 + spread * generator.normal(size=9),
        gamma=-2 + spread * generator.normal(size=9),
        riders=np.repeat(generator.choice([40, 100], 3), 3),
        drivers=np.tile(generator.choice([40, 100], 3), 3),
    )


_THETA = each("theta", 0.5, 0.9, 1, 1, 1.1, 2, 3)
_NETWORK = [
    _THETA,
    each("elb", 1, 2, 3, 5, 10),
    sometimes(each("values", 50, lognormal(3, 2), {"dist": "pareto", "shape": 1, "scale": 1})),
    sometimes(each("reserves", 20, uniform(0, 100))),
    sometimes(each("value_step", 10, 1, 0.01)),
    sometimes(
        each("concentration", 0.5, 1, network="preferential")
        + each("mixing", 0.001, 0.1, network="clustered")
    ),
    sometimes(
        [
            *each("rationed_by", "waiting", "lottery", price_ceiling=40),
            {"tax": 0.2},
            {"unit_tax": 5},
            {"reserve_floor": 30},
        ]
    ),
]
_TYPES = [
    each("theta", 0.5, 1, 1, 1.1, 2),
    sometimes(each("masses", 1, lognormal(0, 2))),
    sometimes([{"alpha": 1}, {"alpha": 1, "gamma": 1}, {"gamma": normal(3, 1)}]),
    sometimes(each("fare", -1, 0.5)),
    each("proposer", "riders", "drivers"),
]
_SURGE = [
    each("volatility", 0, 0.1, 0.5, 2),
    each("supply_volatility", 0, 0, 0.3),
    each("logit_scale", 0.1, 1, 10),
    each("loss", "exponential", "linear"),
    sometimes(each("rider_slope", 0.1, 10)),
]

BOXES = [
    Box(
        "buyer_seller, values by buyer",
        "buyer_seller",
        [*_NETWORK, each("extra_elb", 0, 0, 1)],
    ),
    Box(
        "buyer_seller, values by pair",
        "buyer_seller",
        [*_NETWORK, each("match_sd", 10, 1, 0.01, 1e-4, 1e-6, 1e-9)],
    ),
    Box(
        "buyer_seller, capacities",
        "buyer_seller",
        [
            *_NETWORK,
            sometimes(each("match_sd", 10, 1, 1e-4)),
            each("buyer_capacity", 2, 5)
            + each("seller_capacity", 2, 5)
            + [{"buyer_capacity": 3, "seller_capacity": 3}],
        ],
    ),
    Box(
        "labor",
        "labor",
        [
            each("theta", 0.5, 1, 2, 5),
            each("elf", 1, 2, 5, 10),
            each("delta", 0.02, 0.06, 0.3),
            each("lambda", 0, 0.05, 0.3, 1),
            each("competition", "network", "network", "network", "bertrand"),
            sometimes([{"min_wage": 30}, {"tax": 0.3}, {"benefit": 0.05}, {"min_wage": 90}]),
        ],
    ),
    Box(
        "housing",
        "housing",
        [
            each("houses", 300),
            _THETA,
            each("utility", "log", "linear", "piecewise_linear")
            + each("gamma", 0.5, 5, utility="crra")
            + [{"utility": "exponential"}],
            each("value_units", "utility", "money"),
            sometimes(each("wealth", 3, lognormal(1.5, 0.3))),
            sometimes(
                [{"taste": 0.5}, *each("taste", 0, uniform(0, 0.001), quality=uniform(0.1, 0.75))]
            ),
            sometimes(each("reserves", 0.1, uniform(0, 0.5))),
            sometimes([{"tax": 0.2}, {"reserve_floor": 0.3}, {"price_ceiling": 0.55}]),
        ],
    ),
    Box(
        "rent",
        "rent",
        [each("total", 0, 1000, 5000), each("rule", "maximin", "highest_lowest_rent")],
        _flat,
    ),
    Box(
        "rationing, logit",
        "rationing",
        [[{"rider_types": 50, "driver_types": 50}], *_TYPES, each("sigma", 3, 1, 0.1, 0.01, 0.001)],
    ),
    Box(
        "rationing, other shocks",
        "rationing",
        [
            *_TYPES,
            each("sigma", 3, 1, 0.2),
            [{"shocks": "probit"}, *each("nest_lambda", 0.2, 0.8, shocks="nested_logit")],
        ],
    ),
    Box(
        "rationing, no shocks",
        "rationing",
        [
            [{"shocks": "none", "rider_types": 200, "driver_types": 200}],
            _TYPES[0],
            *_TYPES[2:],
            each("masses", 1, 10, uniform(1, 1000)),
        ],
    ),
    Box(
        "surge, one pair",
        "surge",
        [*_SURGE, each("riders", 1, 100, 150, 10**4), each("alpha", 0, 5, 60)],
    ),
    Box("surge, several pairs", "surge", [each("volatility", 0.1, 0.5), *_SURGE[1:]], _platform),
    Box(
        "spatial",
        "spatial",
        [
            _THETA,
            [{}, *each("fill", 0.1, 0.3, locations="lattice")],
            each("trade", "two_way", "one_way"),
            each("decay", "exponential", "linear", "hyperbolic", "gaussian")
            + each("exponent", 0.5, 2, decay="power_cost"),
            each("scale", 0.5, 5, 50),
            sometimes(each("cost", 0.1, 0.5)),
        ],
    ),
    Box(
        "school_choice",
        "school_choice",
        [
            each("seats", 10, 50, 50, 100),
            each("list_length", 1, 5, 20),
            each("taste_correlation", 0, 0.5, 1),
            each("priority_classes", 1, 3, 1000),
        ],
    ),
    Box(
        "marriage",
        "marriage",
        [
            [{"man_types": 50, "woman_types": 50}],
            sometimes(each("masses", 1, lognormal(0, 2))),
            sometimes(each("surplus", 1, normal(5, 1), normal(-5, 1))),
            each("sigma", 3, 1, 0.1, 0.01),
            sometimes(each("men_scale", 0.5, 2)),
        ],
    ),
]
