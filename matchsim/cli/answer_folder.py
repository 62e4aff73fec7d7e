"""The folder that ``solve --out`` and ``estimate --out`` write. It holds one answer at a time."""

import json
import logging
import shutil
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from matchsim.errors import InputError
from matchsim.solution import Solution
from matchsim.system.files import file_hash, read_json_object, replacing_together
from matchsim.system.parquet import PUBLIC_COMPRESSION
from matchsim.tables import write_csv
from matchsim.text import listed

_SUMMARY = "solution.json"

log = logging.getLogger("matchsim")


def write_answer(
    solution: Solution, out: Path, sources: Collection[Path], tables: Iterable[str], draws: bool
) -> None:
    """Replace any earlier answer, whole or not at all. ``tables`` are all that the model has."""

    def is_input(name: str) -> bool:
        target = out / name
        return target.exists() and any(one.exists() and target.samefile(one) for one in sources)

    if clash := min(filter(is_input, _files_of(solution.tables)), default=None):
        raise InputError(f"--out {out}: {clash} would replace the input. Choose another.")
    out.mkdir(parents=True, exist_ok=True)
    earlier = read_json_object(out / _SUMMARY) or {}
    hashes = earlier["files"] if isinstance(earlier.get("files"), dict) else {}
    present = {path.name for path in out.iterdir() if path.is_file() and not is_input(path.name)}
    if not earlier and (clash := min(present & _files_of(solution.tables), default=None)):
        raise InputError(f"--out {out}: this would replace your {clash}. Choose another folder.")
    left = present & {*hashes, *_files_of(tables if earlier else ())}
    # Only a file that is still just as we wrote it is ours to remove.
    ours = {name for name in left if hashes.get(name) == file_hash(out / name)}

    with replacing_together(out, removing=ours) as drafts, TemporaryDirectory() as pictures:
        for name, frame in solution.tables.items():
            write_csv(frame, drafts[f"{name}.csv"])
            with drafts[f"{name}.parquet"].open("wb") as file:
                frame.to_parquet(file, index=False, compression=PUBLIC_COMPRESSION)
        if draws:
            from matchsim.figures.rendering import render_market

            render_market(solution, Path(pictures))
        for picture in sorted(Path(pictures).iterdir()):
            shutil.copyfile(picture, drafts[picture.name])
        summary = replace(solution, tables={}).to_dict() | {"parameters": solution.parameters}
        del summary["tables"]
        summary["files"] = {name: file_hash(path) for name, path in drafts.items()}
        text = json.dumps(summary, indent=2, allow_nan=False) + "\n"
        drafts[_SUMMARY].write_text(text, encoding="utf-8", newline="\n")

    written = [f"{', '.join(solution.tables)} (.csv and .parquet)"] if solution.tables else []
    written += [_SUMMARY, *(name for name in drafts if name.endswith(".png"))]
    log.info(f"In {out}: {', '.join(written)}")
    if removed := sorted(ours - drafts.keys()):
        log.info(f"Removed the earlier answer's {listed(removed)}.")
    if kept := sorted(left - ours - drafts.keys()):
        log.warning(f"Not of this answer, and kept since they may be your work: {listed(kept)}.")


def _files_of(tables: Iterable[str]) -> set[str]:
    return {f"{name}.{ending}" for name in tables for ending in ("csv", "parquet")}
