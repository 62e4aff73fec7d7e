"""``figures/``, and its ``index.json`` of what matchsim has drawn there."""

import re
from pathlib import Path

from matchsim.system.files import read_json_object, write_json


class Gallery:
    """The figures that were drawn from one edition of the tables."""

    def __init__(self, root: Path, edition: str | None) -> None:
        """Removes the figures of any other edition, or all for None, and no other file."""
        self.folder, self.edition = root / "figures", edition
        self.folder.mkdir(exist_ok=True)
        index = read_json_object(self.folder / "index.json") or {}
        self.skipped: dict[str, str] = index.get("skipped", {})
        self.captions: dict[str, str] = {
            name: caption
            for name, caption in index.get("captions", {}).items()
            if re.fullmatch(r"[\w-]+", name) and (self.folder / f"{name}.png").is_file()
        }
        if not edition or index.get("edition") != edition:
            for name in self.captions:
                for ending in ("png", "pdf"):
                    (self.folder / f"{name}.{ending}").unlink(missing_ok=True)
            self.captions, self.skipped = {}, {}

    def add(self, captions: dict[str, str], skipped: dict[str, str]) -> None:
        self.captions |= captions
        self.skipped = {
            name: why for name, why in (self.skipped | skipped).items() if name not in self.captions
        }
        index = {"edition": self.edition, "captions": self.captions, "skipped": self.skipped}
        write_json(self.folder / "index.json", index)
