"""YAML without its traps: 1.2 scalars, no repeated keys, bounded nesting and aliases."""

import re
from pathlib import Path
from typing import Any

import yaml

from matchsim.errors import InputError
from matchsim.modeling.keys import MAX_DEPTH, normal_key
from matchsim.system.decoding import decode

MAX_BYTES = 2_000_000
MAX_NODES = 1_000_000

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_DIGITS = r"(?:[0-9]{1,3}(?:_[0-9]{3})+|[0-9]+)"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}")
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_LEADING_ZERO = re.compile(r"[-+]?0[0-9]+")
# Spaces that word processors and web pages leave in pasted text.
_ODD_SPACES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


class _Lined(dict[str, Any]):
    """A mapping that remembers the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


def read_yaml(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        mend = "Check the path; `matchsim init` copies ready configs into this folder."
        raise InputError(f"{path}: there is no such file. {mend}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({cause}). Give a YAML file.") from None
    if len(content) > MAX_BYTES:
        cause = f"a config may hold {MAX_BYTES:,} bytes at most."
        raise InputError(f"{path}: {cause} Write long axes as {{start, stop, step}}.")
    return parse_yaml(decode(content, str(path))[0], str(path))


def parse_yaml(text: str, source: str, *, numbered: bool = True) -> Any:
    """The one document in ``text``, with normal keys. ``source`` names it in errors."""
    text = text.translate(_ODD_SPACES)
    builder = _Builder(text, source, numbered)
    try:
        return builder.document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        began = error.context_mark.line + 1 if error.context_mark else line
        since = f" in the entry that starts on line {began}" if numbered and began < line else ""
        mend = _mend("".join(text.splitlines()[line - 1 : line]))
        raise builder.error(line, f"not valid YAML ({error.problem}{since}). {mend}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{source}: holds control characters. Save it as plain text.") from None


def _mend(line: str) -> str:
    if line.startswith("```"):
        return "Remove the lines of backticks, which belong to Markdown."
    return (
        "Indent with spaces, not tabs." if "\t" in line else "Check indents, colons and brackets."
    )


class _Builder:
    """Builds values from the parser's events, counting each alias at its expanded size."""

    def __init__(self, text: str, source: str, numbered: bool) -> None:
        self.source, self.numbered = source, numbered
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.nodes = 0
        self.deepest = 0
        self.events: Any = yaml.parse(text, Loader=_LOADER)

    def error(self, line: int, message: str) -> InputError:
        place = f"{self.source}, line {line}" if self.numbered else self.source
        return InputError(f"{place}: {message}")

    def document(self) -> Any:
        value = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                later = self.node(next(self.events), 0)
                if value is not None and later is not None:
                    mend = "Give each study its own file."
                    raise self.error(_line(event), f"a second document starts here. {mend}")
                value = later if value is None else value
        return value

    def node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                cause = f"*{event.anchor} refers to nothing complete above it."
                raise self.error(_line(event), f"{cause} Define &{event.anchor} first.")
            value, size, height = self.anchors[event.anchor]
            self.count(event, size, depth + height)
            return value
        nodes_before, deepest_before, self.deepest = self.nodes, self.deepest, 0
        self.count(event, 1, depth)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self.error(_line(event), "tags such as !!float are not supported. Remove it.")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else self.scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(event, depth)
        else:
            value = self.mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.nodes - nodes_before, self.deepest - depth)
        self.deepest = max(self.deepest, deepest_before)
        return value

    def count(self, event: Any, size: int, depth: int) -> None:
        self.nodes += size
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH:
            raise self.error(_line(event), f"nests over {MAX_DEPTH} levels deep. Flatten it.")
        if self.nodes > MAX_NODES:
            cause = f"the config expands to over {MAX_NODES:,} values."
            raise self.error(_line(event), f"{cause} Use fewer aliases.")

    def scalar(self, event: Any) -> Any:
        text = event.value.replace("\u2212", "-")
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if _LEADING_ZERO.fullmatch(text):
            mend = "Write numbers without leading zeros or commas, and put text in quotes."
            raise self.error(_line(event), f"'{text}' is ambiguous. {mend}")
        if _INTEGER.fullmatch(text) and len(text) < 100:
            return int(text)
        return float(text) if _FLOAT.fullmatch(text) else event.value

    def sequence(self, start: Any, depth: int) -> list[Any]:
        items, gaps, last_end = [], set(), None
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, depth + 1))
            if last_end is not None and last_end.line == event.start_mark.line:
                gaps.add(event.start_mark.column - last_end.column)
            last_end = event.end_mark
        # Whole numbers with a space after some commas only, as in [0,5, 1, 1,5].
        if 1 in gaps and len(gaps) > 1 and all(type(item) is int for item in items):
            mend = "Write decimals with a point, and a space after every comma."
            raise self.error(_line(start), f"this list seems to hold decimal commas. {mend}")
        return items

    def mapping(self, depth: int) -> _Lined:
        mapping = _Lined()
        merged = []
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            line = _line(event)
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(line, "a key must be a plain word. Check the brackets and colons.")
            key, value = normal_key(event.value), self.node(next(self.events), depth + 1)
            if key == "<<":
                merged += [(line, one) for one in (value if isinstance(value, list) else [value])]
            elif key in mapping:
                lines = f", on lines {mapping.lines[key]} and {line}" if self.numbered else ""
                raise self.error(line, f"'{key}' is given twice{lines}. Keep one.")
            else:
                mapping[key], mapping.lines[key] = value, line
        for line, other in merged:
            if not isinstance(other, _Lined):
                raise self.error(line, "'<<' merges mappings only. Point it at one.")
            for key, value in other.items():
                mapping.setdefault(key, value)
                mapping.lines.setdefault(key, other.lines[key])
        return mapping


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _QuotingDumper(yaml.SafeDumper):
    """Quotes text that starts as a number does: PyYAML would leave ``1e3`` bare."""


_QuotingDumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+.\d\u2212]"), None)


def as_yaml(config: dict[str, Any]) -> str:
    return yaml.dump(config, Dumper=_QuotingDumper, sort_keys=False, default_flow_style=None)
