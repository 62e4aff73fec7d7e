"""A fit's answer, and its folder."""

import json
import logging
import os
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from matchsim._version import __version__
from matchsim.errors import InputError
from matchsim.modeling.user.code import from_object
from matchsim.study.config.yaml_text import as_yaml
from matchsim.system.files import replacing_together, user_path
from matchsim.tables import write_csv

ANSWER = "fit.json"
_JOURNAL = "trials.log"
#: There while a fit is under way, or if it was interrupted.
_UNFINISHED = ".unfinished"
_PICTURES = [f"figures/{name}.{end}" for name in ("moments", "objective") for end in ("png", "pdf")]
_FORMAT = 1

log = logging.getLogger("matchsim")


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """Parameters estimated by simulated moments.

    Attributes
    ----------
    estimates
        ``parameter, estimate, se, low, high``, at 95%. The last three are NaN where they could
        not be defended, and ``message`` says why.
    moments
        ``moment, target, fitted, sd``, where ``sd`` is that of target less fitted.
    sensitivity
        The change in each estimate (a row) for a unit change in each target (a column).
    j_statistic, j_pvalue
        The test that all the moments hold. With no moment to spare, the p-value is None.
    identified
        Whether the moments pin down every parameter.
    config
        A config at the estimates, for ``run`` or ``simulate``.
    """

    estimates: pd.DataFrame
    moments: pd.DataFrame
    sensitivity: pd.DataFrame
    j_statistic: float
    j_pvalue: float | None
    identified: bool
    message: str
    config: dict[str, Any]
    labels: dict[str, str]
    #: The objective along each parameter, for a fit that has a folder.
    profile: pd.DataFrame | None = None

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {"estimates": self.estimates, "moments": self.moments}
        tables["sensitivity"] = self.sensitivity.reset_index()
        return tables if self.profile is None else tables | {"profile": self.profile}

    @property
    def plain_config(self) -> dict[str, Any]:
        """``config`` with the name of each function or model that it holds."""
        return dict(json.loads(json.dumps(self.config, default=lambda one: from_object(one).name)))

    @property
    def j_test(self) -> str:
        if self.j_pvalue is None:
            return f"J = {self.j_statistic:.3g}, with no test."
        return f"J = {self.j_statistic:.3g}, p = {self.j_pvalue:.3g}."

    def to_dict(self) -> dict[str, Any]:
        """The answer as values that strict JSON can hold."""
        return {
            "model": self.plain_config["model"],
            **{
                name: pa.Table.from_pandas(one, preserve_index=False).to_pylist()
                for name, one in self.tables.items()
            },
            **{name: getattr(self, name) for name in _SCALARS},
            "config": self.plain_config,
        }

    def __repr__(self) -> str:
        tables = (one.to_string(index=False) for one in (self.estimates, self.moments))
        heading = f"Fit of {self.plain_config['model']}"
        return "\n\n".join([heading, *tables, self.j_test, self.message])

    def _repr_html_(self) -> str:
        tables = (one.to_html(index=False, na_rep="") for one in (self.estimates, self.moments))
        heading = f"<p><b>Fit of {escape(self.plain_config['model'])}</b></p>"
        return f"{heading}{''.join(tables)}<p>{escape(self.j_test)} {escape(self.message)}</p>"


_SCALARS = ("j_statistic", "j_pvalue", "identified", "message", "config", "labels")


def is_fit_folder(path: str | os.PathLike[str]) -> bool:
    return any((user_path(path) / name).is_file() for name in (ANSWER, _JOURNAL))


def journal_in(out: Path, fresh: bool) -> Path:
    """Where the runs are kept, in a folder that is new or holds a fit."""
    out = user_path(out)
    if out.exists() and not is_fit_folder(out) and (out.is_file() or any(out.glob("[!.]*"))):
        raise InputError(f"{out}: this holds other files, and no fit. Choose another --out.")
    out.mkdir(parents=True, exist_ok=True)
    if fresh and (out / _JOURNAL).exists():
        (out / _JOURNAL).replace(out / f"earlier-{_JOURNAL}")
    for name in (_JOURNAL, _UNFINISHED):
        (out / name).touch()
    return out / _JOURNAL


def write_fit(fit: Fit, out: Path) -> None:
    """Pictures of an earlier answer go with it."""
    config = {key: value for key, value in fit.config.items() if value or value == 0}
    answer = {"format_version": _FORMAT, "version": __version__, **fit.to_dict()}
    with replacing_together(user_path(out), [_UNFINISHED, "report.html", *_PICTURES]) as drafts:
        for name, frame in fit.tables.items():
            write_csv(frame, drafts[f"{name}.csv"])
        drafts["fitted.yaml"].write_text(as_yaml(config))
        drafts[ANSWER].write_text(json.dumps(answer, indent=2, allow_nan=False) + "\n")


def load_fit(path: str | os.PathLike[str]) -> Fit:
    file = user_path(path) / ANSWER
    try:
        stored = json.loads(file.read_bytes())
        if stored["format_version"] != _FORMAT:
            raise InputError(f"{file}: a newer matchsim wrote this. Install that version.")
        frames = {
            name: _frame(stored[name])
            for name in ("estimates", "moments", "sensitivity", "profile")
        }
        frames["sensitivity"] = frames["sensitivity"].set_index("parameter")
        if file.with_name(_UNFINISHED).exists():
            mend = "Finish that with `matchsim fit`."
            log.warning(f"{file}: this is an earlier answer than the fit started last. {mend}")
        return Fit(**frames, **{name: stored[name] for name in _SCALARS})
    except InputError:
        raise
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        mend = "Run `matchsim fit` again; it resumes."
        raise InputError(f"{file}: missing or damaged. {mend}") from None


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    frame = pd.DataFrame(rows)
    return frame.astype(dict.fromkeys(frame.columns[1:], float))
