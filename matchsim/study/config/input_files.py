"""The input files of a study: how to read them, each hashed once and read once for each layout."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from matchsim.errors import InputError, suggest
from matchsim.system.files import file_hash, user_path
from matchsim.tables import Layout, Table, notes_of, read_markets
from matchsim.tables.structure.headers import answers_to

if TYPE_CHECKING:
    from matchsim.study.config.parsing import Config, Section

_WITH = "with_tables"
READING_KEYS = ("columns", "sheet", "decimal", "ignore", _WITH, "with", "by", "duplicates")
# By model, the optional columns that matchsim 0.1 read, with the synonyms that it knew.
_MASSES = {"riders": ("rider_mass",), "drivers": ("driver_mass", "capacity", "seats")}
_PAIRS = dict.fromkeys(("alpha", "gamma"), ()) | _MASSES
_FIRST_READ: dict[str, Mapping[str, tuple[str, ...]]] = {
    "buyer_seller": {
        "reserve": ("reserve_price", "reservation_price"),
        "price": ("observed_price", "closing_price"),
    },
    "housing": dict.fromkeys(("wealth", "reserve", "outside", "seller_utility"), ()),
    "rent": dict.fromkeys(("value", "price", "utility"), ()),
    "rationing": _PAIRS
    | dict.fromkeys(("rider_rank", "driver_rank", "rider_nest", "driver_nest"), ()),
    "surge": _PAIRS,
    "spatial": {"id": ("name", "agent")},
}


def reading_options(top: "Section") -> dict[str, Any]:
    """The reader's options that a config gives. They enter the ids of runs, so no default does."""
    options = {key: top.given[key] for key in READING_KEYS if top.given.get(key) not in (None, [])}
    for key, given in options.items():
        if key == "columns":
            columns = top.inner(key, given)
            options[key] = {name: columns.text(name) for name in columns.given}
        elif key in ("ignore", _WITH, "with"):
            items = given if isinstance(given, list) else [given]
            if not all(isinstance(item, str | int) and "\0" not in str(item) for item in items):
                what = "headers" if key == "ignore" else "the paths of files"
                raise top.error(key, f"'{key}' must list {what}, as in [a, b].")
            options[key] = [str(item) for item in items]
        elif key != "sheet" or type(given) is not int:
            options[key] = top.text(key)
    if "with" in options:
        options[_WITH] = [*options.get(_WITH, []), *options.pop("with")]
    return options


def is_read_anew(config: "Config", table: Table, layout: Layout) -> bool:
    """Whether a column is filled from a header that 0.1 would ignore."""
    reading, known = config.reading, _FIRST_READ.get(config.model.name)
    if known is None or reading.keys() - {"columns", "sheet", "decimal"}:
        return False
    chosen = {column.lower() for column in reading.get("columns", ())}
    return any(
        one.name not in known
        or not answers_to(table.header(one.name), replace(one, synonyms=known[one.name]))
        for one in layout.columns
        if one.name in table and not one.required and one.name not in chosen
    )


class Inputs:
    """Files by the name that the config gives them.

    With the ``recorded`` hashes of a stored study, its runs can be named without the files.
    """

    def __init__(self, config: "Config", recorded: Mapping[str, str] | None = None) -> None:
        self._config = config
        self._joined: list[str] = config.reading.get(_WITH, [])
        self._markets: dict[tuple[str, Layout], dict[str, Table]] = {}
        self._refusals: dict[tuple[str, Layout], str] = {}
        self.hashes = dict(recorded or {})

    def path(self, name: str) -> Path:
        return self._config.input_folder / user_path(name)

    def hash(self, name: str) -> str:
        if name not in self.hashes:
            self.hashes[name] = self._hash_now(name)
        return self.hashes[name]

    def identity(self, name: str, market: str) -> dict[str, Any]:
        """What a run's id takes from its input: the files' content, and how it is read."""
        identity = {"sha256": self.hash(name), **self._config.reading}
        if self._joined:
            identity[_WITH] = [self.hash(one) for one in self._joined]
        return identity | ({"market": market} if market else {})

    def markets(self, name: str, layout: Layout) -> dict[str, Table]:
        if (key := (name, layout)) in self._refusals:
            raise InputError(self._refusals[key])
        if key not in self._markets:
            reading = self._config.reading | {_WITH: [self.path(one) for one in self._joined]}
            try:
                # Hashed before and after, or an id could name content that was never read.
                before = {one: self.hash(one) for one in (name, *self._joined)}
                markets = read_markets(self.path(name), layout, **reading)
                for one in (one for one in before if self._hash_now(one) != before[one]):
                    mend = "Put the earlier file back, or run the study again."
                    raise InputError(f"{self.path(one)}: changed since the study started. {mend}")
            except InputError as error:
                self._refusals[key] = str(error)
                raise
            self._markets[key] = markets
        return self._markets[key]

    def table(self, name: str, layout: Layout, market: str = "") -> Table:
        """One market's rows, which are all that its worker is sent."""
        markets = self.markets(name, layout)
        if market not in markets:
            mend = suggest(market, list(markets)[:20])
            raise InputError(f"{self.path(name)}: there is no {self._config.by} '{market}'. {mend}")
        return markets[market]

    def notes(self) -> list[str]:
        """What the reader and the model have guessed or skipped so far."""
        return notes_of(table for markets in self._markets.values() for table in markets.values())

    def _hash_now(self, name: str) -> str:
        path = self.path(name)
        try:
            if path.is_file():
                return file_hash(path)
            cause = "there is no such file"
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
        raise InputError(f"{path}: {cause}. The path of an input is relative to its config.")
