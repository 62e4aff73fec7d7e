"""``report.html``: one self-contained page about a study."""

import base64
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from matchsim.study.results.loading import Results, usable_words
from matchsim.study.results.remarks import table_remarks
from matchsim.system.files import read_json_object, write_json, write_text
from matchsim.text import a_few

_MOST_CELLS = 1000


@dataclass
class Gallery:
    """The figures that were drawn from one edition of the tables, listed in ``index.json``."""

    folder: Path
    edition: str
    captions: dict[str, str]
    skipped: dict[str, str]

    @classmethod
    def open(cls, results: Results) -> "Gallery":
        """Removes the figures that were drawn from earlier tables, and no other file."""
        folder, edition = results.path / "figures", results.manifest["edition"]
        folder.mkdir(exist_ok=True)
        index = read_json_object(folder / "index.json") or {}
        captions = {
            name: caption
            for name, caption in index.get("captions", {}).items()
            if re.fullmatch(r"[\w-]+", name) and (folder / f"{name}.png").is_file()
        }
        if index.get("edition") == edition:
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


def write_report(results: Results, gallery: Gallery) -> None:
    manifest = results.manifest
    config = {key: value for key, value in manifest["config"].items() if key != "input_folder"}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    template = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        manifest=manifest,
        title=results.path.resolve().name,
        config=yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True),
        figures=[
            (
                name,
                caption,
                base64.b64encode((gallery.folder / f"{name}.png").read_bytes()).decode(),
            )
            for name, caption in gallery.captions.items()
        ],
        skipped=gallery.skipped,
        rows=_summary_rows(results),
        remarks=table_remarks(results),
        usable=usable_words(manifest["counts"]),
    )
    write_text(results.path / "report.html", page)


def _summary_rows(results: Results) -> list[dict[str, Any]]:
    manifest, summary = results.manifest, results.summary
    shown = a_few(range(manifest["counts"]["cells"]), _MOST_CELLS)
    summary = summary[summary["cell"].isin(shown) & summary["metric"].isin(manifest["headline"])]
    rows: dict[int, dict[str, Any]] = {}
    for row in summary.to_dict("records"):
        axes = [_number(row[name], 12) for name in manifest["axes"]]
        cell = rows.setdefault(
            row["cell"], {"axes": axes, "runs": row["n"] + row["n_null"], "lost": row["n_excluded"]}
        )
        error = "" if pd.isna(row["se"]) else _number(row["se"], 2)
        cell[f"metric:{row['metric']}"] = (_number(row["mean"], 4), error)
    return list(rows.values())


def _number(value: Any, digits: int) -> str:
    if pd.isna(value):
        return "–"
    if not isinstance(value, float):
        return str(value)
    whole = math.isfinite(value) and 10**digits <= abs(value) < 1e12
    return f"{value:,.0f}" if whole else f"{value:,.{digits}g}"
