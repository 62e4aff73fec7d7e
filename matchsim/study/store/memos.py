"""Small results that a cell's runs share, kept in ``parts/`` so that each is found once."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from matchsim.system.files import read_json_object, short_hash, write_json

MEMO_PATTERNS = ("_prepared-*.json", "_solved-*.json")


@dataclass(frozen=True)
class Memos:
    """Plain JSON values by key. Without ``parts``, nothing is kept."""

    parts: Path | None
    kind: Literal["prepared", "solved"]
    read_only: bool = False

    def get(self, key: str) -> Any:
        """None if the value is missing or damaged."""
        kept = read_json_object(self.parts / self._name(key)) if self.parts else None
        return kept["value"] if kept and kept.get("check") == _checksum(kept.get("value")) else None

    def put(self, key: str, value: Any) -> None:
        if self.parts and not self.read_only:
            self.parts.mkdir(parents=True, exist_ok=True)
            write_json(self.parts / self._name(key), {"value": value, "check": _checksum(value)})

    def _name(self, key: str) -> str:
        return f"_{self.kind}-{short_hash(key)}.json"


def _checksum(value: object) -> str:
    return short_hash(json.dumps(value, sort_keys=True), 16)
