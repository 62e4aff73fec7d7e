"""``figures/``, and its ``index.json`` of what matchsim has drawn there."""

import re
from dataclasses import dataclass
from pathlib import Path

from matchsim.system.files import read_json_object, write_json


@dataclass
class Gallery:
    """The figures that were drawn from one edition of the tables."""

    folder: Path
    edition: str | None
    captions: dict[str, str]
    skipped: dict[str, str]

    @classmethod
    def open(cls, root: Path, edition: str | None) -> "Gallery":
        """Removes the figures of any other edition, or all for None, and no other file."""
        folder = root / "figures"
        folder.mkdir(exist_ok=True)
        index = read_json_object(folder / "index.json") or {}
        captions = {
            name: caption
            for name, caption in index.get("captions", {}).items()
            if re.fullmatch(r"[\w-]+", name) and (folder / f"{name}.png").is_file()
        }
        if edition and index.get("edition") == edition:
            return cls(folder, edition, captions, index.get("skipped", {}))
        for name in captions:
            for ending in ("png", "pdf"):
                (folder / f"{name}.{ending}").unlink(missing_ok=True)
        return cls(folder, edition, {}, {})

    def add(self, captions: dict[str, str], skipped: dict[str, str]) -> None:
        self.captions |= captions
        self.skipped = {
            name: why for name, why in (self.skipped | skipped).items() if name not in self.captions
        }
        index = {"edition": self.edition, "captions": self.captions, "skipped": self.skipped}
        write_json(self.folder / "index.json", index)
