"""A small market, and ways to read it, for the reader's tests."""

import numpy as np

from matchsim.tables import Column, Layout

LINKS = Layout(
    (
        Column("buyer", "id", "", synonyms=("bidder", "worker")),
        Column("seller", "id", "", synonyms=("firm", "item")),
        Column("value", "number", "", synonyms=("bid", "valuation")),
        Column("reserve", "number", "", required=False),
        Column("wealth", "number", "", required=False),
        Column("group", "id", "", required=False),
    ),
    key=("buyer", "seller"),
    matrix=("buyer", "seller", "value"),
)

_COUNT = {"required": False, "whole": True}
JOBS = Layout(
    (
        Column("buyer", "id", "", synonyms=("bidder", "firm")),
        Column("seller", "id", "", synonyms=("auction", "worker", "item")),
        Column("value", "number", "", synonyms=("bid",)),
        Column("reserve", "number", "", required=False, per="seller"),
        Column("price", "number", "", required=False),
        Column(
            "buyer_capacity",
            "number",
            "",
            synonyms=("capacity", "vacancies"),
            per="buyer",
            **_COUNT,
        ),
        Column(
            "seller_capacity", "number", "", synonyms=("capacity", "seats"), per="seller", **_COUNT
        ),
    ),
    key=("buyer", "seller"),
    matrix=("buyer", "seller", "value"),
)

CLEAN = "buyer,seller,value\nZoë,s1,1250.5\nb2,s1,4\nb2,s2,0.125\n"
CLEAN_LINKS = {("Zoë", "s1"): 1250.5, ("b2", "s1"): 4.0, ("b2", "s2"): 0.125}


def labels(table, column):
    positions, names = table.ids(column)
    return [names[k] if k >= 0 else None for k in positions]


def links(table):
    pairs = list(zip(labels(table, "buyer"), labels(table, "seller"), strict=True))
    assert len(set(pairs)) == len(pairs) == len(table)
    assert np.isfinite(table.numbers("value")).all()
    return dict(zip(pairs, table.numbers("value").tolist(), strict=True))


def per_agent(table, column, agent):
    return dict(zip(table.ids(agent)[1], table.per_agent(column, agent, -1), strict=True))


def said(table):
    return "\n".join(table.notes)
