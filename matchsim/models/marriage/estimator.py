"""``matchsim estimate marriage``: the surplus that explains counts of couples and singles."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator
from scipy.special import kl_div

from matchsim.errors import InputError
from matchsim.markets.common.arrays import Bools, Floats
from matchsim.markets.marriage import estimation
from matchsim.markets.marriage.estimation import Estimate, Households
from matchsim.modeling import (
    Column,
    Layout,
    Measures,
    Metric,
    Model,
    Parameters,
    Run,
    Solved,
    Table,
    TableSpec,
)
from matchsim.models.common.counts import read_matches, read_singles
from matchsim.models.common.refusals import bounded_numbers, refuse_type
from matchsim.models.common.type_tables import Names, market_columns, pair_columns, types_spec
from matchsim.models.marriage.inputs import BYTES_A_PAIR, IDS, LEAST_MASS, SIDES, by_pair
from matchsim.text import counted

_COLUMNS = (
    *IDS,
    Column("matches", "number", "The couples; 0 is fine", synonyms=("marriages", "couples")),
    *(
        column
        for side, many in SIDES.items()
        for column in (
            Column(
                f"single_{many}",
                "number",
                f"The type's single {many}",
                False,
                ("single", "unmarried"),
                per=side,
            ),
            Column(many, "number", f"In place of single_{many}: all its {many}", False, per=side),
        )
    ),
)


class EstimatorParameters(Parameters):
    terms: str | None = Field(
        None, description="Columns, as in a,b: the surplus is a constant plus multiples of them"
    )
    sample_size: float | None = Field(
        None, ge=1, description="The households that were sampled, if the counts are weighted"
    )

    @field_validator("terms", mode="before")
    @classmethod
    def _names_once(cls, given: Any) -> Any:
        listed = given.split(",") if isinstance(given, str) else given
        if not isinstance(listed, list | tuple):
            return given
        names = [str(name).strip() for name in listed if str(name).strip()]
        for at, name in enumerate(names):
            if name in names[:at]:
                raise ValueError(f"'{name}' is named twice, so it is collinear. Name it once.")
            if name.lower() in (column.name for column in _COLUMNS):
                raise ValueError(f"'{name}' is read already. Copy it to a column of another name.")
        return ",".join(names) or None

    @property
    def term_names(self) -> list[str]:
        """Without the constant, which is always there."""
        return [name for name in (self.terms or "").split(",") if name not in ("", "constant")]


@dataclass(frozen=True)
class Census:
    source: str
    counts: Households
    names: Names
    #: The pairs that have a row.
    listed: Bools
    terms: Floats | None


def _read_census(table: Table, params: EstimatorParameters) -> Census:
    rows = read_matches(table, least=1e-300)
    if not rows.any():
        raise table.error(None, "matches", "nobody marries, so there is no surplus to estimate.")
    matches = by_pair(table, rows, absent=np.nan)
    listed, matches = ~np.isnan(matches), np.nan_to_num(matches)
    singles = [
        _read_singles(table, side, matches.sum(axis=1 - at), needed=not params.terms)
        for at, side in enumerate(SIDES)
    ]
    terms = None
    if params.terms:
        columns = [bounded_numbers(table, name, "term") for name in params.term_names]
        terms = by_pair(table, np.reshape(columns, (-1, len(table))).T, absent=0.0)
    names = {side: table.ids(side)[1] for side in SIDES}
    return Census(table.source, Households(matches, *singles), names, listed, terms)


def _read_singles(table: Table, side: str, married: Floats, needed: bool) -> Floats:
    singles, column = read_singles(table, side, SIDES[side], married, LEAST_MASS)
    message = "nobody is single, so the surplus is infinite. Merge it with another, or use --terms."
    refuse_type(table, column, side, needed & (singles == 0) & (married > 0), message)
    return singles


def _fit(census: Census, terms: Floats, names: list[str]) -> Estimate:
    try:
        return estimation.fit_terms(census.counts, terms, census.listed)
    except estimation.CollinearError as error:
        *others, last = (f"'{names[term]}'" for term in error.terms)
        cause = f"the term {last} is collinear with {', '.join(others)}. Leave one out."
    except estimation.UnboundedError as error:
        cause = (
            f"no finite coefficient fits {', '.join(repr(names[term]) for term in error.terms)}: "
            "it picks out pairs that never marry, or types that are never single. Leave out such "
            "a term, and the rows of pairs that cannot marry."
        )
    raise InputError(f"{census.source}: {cause}")


def _measure(market: Census, solved: Solved[Estimate], run: Run[EstimatorParameters]) -> Measures:
    counts, names, found, params = market.counts, market.names, solved.answer, run.params
    flat, possible = counts.flat(), found.surplus > -np.inf
    metrics = {"matches": counts.matches.sum(), "households": flat.sum()}
    # What each count stands for, in sampled households.
    weight, findings = (params.sample_size or flat.sum()) / flat.sum(), []
    if not params.sample_size and (flat % 1).any():
        if flat.max() <= 1:
            weight = math.nan
            findings.append("The counts are shares. For standard errors, set sample_size.")
        else:
            findings.append(
                f"The counts are not whole. Standard errors take them as {flat.sum():,.0f} sampled "
                "households; if they are weighted, set sample_size."
            )

    errors = found.surplus_errors / weight**0.5
    matrices = {"surplus": found.surplus, "se": errors, "matches": counts.matches}
    tables = {
        "pairs": lambda: pair_columns(names, np.nonzero(possible), **matrices),
        "market": lambda: market_columns(names, (counts.men, counts.women), surplus=found.surplus),
    }
    if found.coefficients is not None and found.covariance is not None:
        matrices["fitted"] = found.fitted.matches
        coefficients = {
            "term": ["constant", *params.term_names],
            "estimate": found.coefficients,
            "se": np.sqrt(np.diag(found.covariance) / weight),
        }
        tables["coefficients"] = lambda: coefficients
        metrics |= _fit_metrics(counts, found.fitted, len(found.coefficients), weight)
    if absent := int(np.count_nonzero(~possible)):
        cause, mend = "no matches", "Terms (--terms) would give a surplus to every pair."
        if params.terms:
            cause, mend = "no row", "If they can, add their rows with 0 matches."
        findings.append(
            f"With {cause}, and so taken as unable to marry: {counted(absent, 'pair')}. {mend}"
        )
    return Measures(metrics, tables, findings)


def _fit_metrics(
    counts: Households, fitted: Households, coefficients: int, weight: float
) -> dict[str, float]:
    pairs = fitted.matches > 0
    observed = counts.matches[pairs]
    gaps, spread = observed - fitted.matches[pairs], observed.var()
    return {
        "r_squared": 1 - np.mean(gaps**2) / spread if spread else math.nan,
        "misplaced_share": np.abs(gaps).sum() / (2 * observed.sum()),
        "deviance": 2 * weight * kl_div(counts.flat(), fitted.flat()).sum(),
        "degrees_of_freedom": len(observed) - coefficients,
    }


class MarriageEstimator(Model[EstimatorParameters]):
    name = "marriage"
    summary = "The surplus of each pair of types, from counts of couples and singles."
    parameters = EstimatorParameters
    metrics: ClassVar = {
        "matches": Metric("Marriages"),
        "households": Metric("Couples and singles"),
        "r_squared": Metric("R² of the pairs' marriages"),
        "misplaced_share": Metric("Share of couples that the terms misplace"),
        "deviance": Metric("Deviance"),
        "degrees_of_freedom": Metric("Degrees of freedom", "int"),
    }
    tables: ClassVar = {
        "coefficients": TableSpec(
            "With terms: each one's coefficient",
            {"term": "text", "estimate": "float", "se": "float"},
        ),
        "pairs": types_spec(
            SIDES,
            "Each pair's surplus, in units of sigma; with terms, the marriages that it predicts",
            ["surplus", "se", "matches", "fitted"],
        ),
        "market": types_spec(
            SIDES, "The estimated market, for `solve`", ["surplus", "men", "women"]
        ),
    }
    load = staticmethod(_read_census)
    measure = staticmethod(_measure)

    def layout(self, params: EstimatorParameters) -> Layout:
        terms = [Column(name, "number", "A term of the surplus") for name in params.term_names]
        matrix = None if terms else ("man", "woman", "matches")
        return Layout((*_COLUMNS, *terms), key=("man", "woman"), matrix=matrix, is_tally=True)

    def solve(self, market: Census, run: Run[EstimatorParameters]) -> Solved[Estimate]:
        if market.terms is None:
            found = estimation.invert(market.counts)
        else:
            found = _fit(market, market.terms, ["constant", *run.params.term_names])
        return Solved(found, estimation.certify_estimate(market.counts, found, market.terms))

    def available_tables(self, params: EstimatorParameters, loaded: Census) -> set[str]:
        return set(self.tables) - (set() if params.terms else {"coefficients"})

    def memory(self, params: EstimatorParameters, loaded: Census) -> float:
        return 1e7 + loaded.listed.size * (BYTES_A_PAIR + 64 * len(params.term_names))
