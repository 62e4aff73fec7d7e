"""A study as a Slurm array job, with a last job that collects."""

import hashlib
import json
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import yaml

from matchsim.errors import InputError, MatchsimError
from matchsim.study.config.grid import Study
from matchsim.study.config.yaml_reader import MAX_BYTES
from matchsim.study.store.folder import Folder, versions
from matchsim.system.files import write_text

MOST_REQUEUES = 50
_WARNING_SECONDS = 60
# Slurm may signal a minute early, so a shorter job would be requeued as soon as it started.
_LEAST_MINUTES_TO_REQUEUE = 3
_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?")
_OPTION = re.compile(r"(--[a-z][a-z-]*)(?:[= ](.+))?|(-[A-Za-z]) ?(.+)?")

_SHARDS = """\
#!/bin/bash
# Each task computes one of the {shards} shards. Stored runs are skipped, so a task can be
# repeated: sbatch --array=1,3 THIS_FILE
{directives}

requeue_before_time_limit() {{
    kill -TERM "$shard"
    wait "$shard" && exit 0
    if (( ${{SLURM_RESTART_COUNT:-0}} < {most_requeues} )); then
        scontrol requeue "${{SLURM_ARRAY_JOB_ID}}_${{SLURM_ARRAY_TASK_ID}}"
    fi
    exit 130
}}
trap requeue_before_time_limit USR1

{matchsim} run {config} \\
    --out {out} \\
    --shard "$SLURM_ARRAY_TASK_ID/{shards}" --expect {fingerprint} &
shard=$!
wait "$shard"
"""

_COLLECT = """\
#!/bin/bash
# Writes the tables once every shard has ended, and says what is missing if any run is.
{directives}

exec {matchsim} collect {out}
"""


@dataclass(frozen=True)
class Resources:
    """What each task asks of Slurm. ``extra`` holds any other options of ``sbatch``."""

    time: str | None = None
    memory: str | None = None
    cores: int = 1
    partition: str | None = None
    account: str | None = None
    extra: tuple[str, ...] = ()


@dataclass(frozen=True)
class Scripts:
    shards: Path
    collect: Path


def fingerprint(study: Study) -> str:
    """Changes with the runs, the inputs, matchsim's source or its libraries' versions."""
    digest = hashlib.sha256(json.dumps([study.replications, study.tables]).encode())
    for cell in study.cells:
        digest.update(cell.identity.encode())
    digest.update(json.dumps({**versions(), "platform": None}).encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def write_scripts(study: Study, folder: Folder, shards: int, resources: Resources) -> Scripts:
    """Freeze the config and write both scripts, in a folder of their own under ``slurm/``."""
    if shards > study.size:
        raise InputError(f"--shards {shards}: the study has {study.size:,} runs. Ask for fewer.")
    mark = fingerprint(study)
    out = folder.root.resolve()
    home = out / "slurm" / f"{mark[:8]}-{shards}"
    if "\\" in str(home):
        raise InputError(
            f"{out}: Slurm cannot log to a path with a backslash. Choose another --out."
        )
    logs = str(home).replace("%", "%%")
    chosen = _resource_options(resources)
    array = [
        ("--job-name", f"matchsim-{out.name}"),
        ("--array", f"0-{shards - 1}"),
        ("--output", f"{logs}/shard-%a.log"),
        ("--open-mode", "append"),
        ("--requeue", None),
        ("--cpus-per-task", str(resources.cores)),
    ]
    if _minutes(resources.time) >= _LEAST_MINUTES_TO_REQUEUE:
        array.append(("--signal", f"B:USR1@{_WARNING_SECONDS}"))
    last = [("--job-name", f"matchsim-{out.name}-collect"), ("--output", f"{logs}/collect.log")]
    shared = [option for option in chosen if option[0] not in ("--array", "-a")]
    words = {
        "matchsim": shlex.join([sys.executable, "-m", "matchsim"]),
        "out": shlex.quote(str(out)),
    }
    shards_script = _SHARDS.format(
        directives=_directives([*array, *chosen]),
        config=shlex.quote(str(home / "config.yaml")),
        shards=shards,
        fingerprint=mark,
        most_requeues=MOST_REQUEUES,
        **words,
    )
    collect_script = _COLLECT.format(directives=_directives([*last, *shared]), **words)
    frozen = _frozen(study)
    if len(frozen.encode()) > MAX_BYTES:
        cause = f"with its ranges written out, the config is over {MAX_BYTES:,} bytes."
        raise InputError(f"{study.config.source}: {cause} Take coarser axes, or split the study.")
    if folder.current_record() is None:
        folder.record(study)
    home.mkdir(parents=True, exist_ok=True)
    scripts = Scripts(home / "shards.sh", home / "collect.sh")
    write_text(home / "config.yaml", frozen)
    write_text(scripts.shards, shards_script)
    write_text(scripts.collect, collect_script)
    return scripts


def submit(scripts: Scripts) -> tuple[str, str]:
    """The ids of the array job and of the job that collects."""
    array = _sbatch(scripts.shards)
    try:
        return array, _sbatch(scripts.collect, f"--dependency=afterany:{array}")
    except InputError as error:
        mend = f"The shards are queued as job {array}; run `matchsim collect` when they end."
        raise MatchsimError(f"{error} {mend}") from None


def _sbatch(script: Path, *options: str) -> str:
    command = ["sbatch", "--parsable", *options, str(script)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0 or not done.stdout.strip():
        said = " ".join(done.stderr.split()).rstrip(".")
        raise InputError(f"{script}: sbatch refused it ({said}). Change the resource options.")
    return done.stdout.strip().splitlines()[-1].partition(";")[0]


class _QuotingDumper(yaml.SafeDumper):
    """Quotes all text but plain words: PyYAML would leave ``1e3`` bare, which we read as 1000."""


_QuotingDumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+.\d\u2212]"), None)


def _frozen(study: Study) -> str:
    text = yaml.dump(
        study.config.as_dict(), Dumper=_QuotingDumper, sort_keys=False, default_flow_style=None
    )
    return f"# The config as it was submitted. The shards refuse it if it is changed.\n{text}"


def _resource_options(resources: Resources) -> list[tuple[str, str | None]]:
    named = {
        "--time": resources.time,
        "--mem": resources.memory,
        "--partition": resources.partition,
        "--account": resources.account,
    }
    options: list[tuple[str, str | None]] = [pair for pair in named.items() if pair[1]]
    for text in resources.extra:
        match = _OPTION.fullmatch(text if text.startswith("-") else f"--{text}")
        if not match:
            raise InputError(f"--sbatch {text!r}: write one option, as in --sbatch=--qos=long.")
        options.append((match[1] or match[3], match[2] or match[4]))
    return options


def _minutes(limit: str | None) -> float:
    if limit is None or limit.lower() in ("unlimited", "infinite"):
        return float("inf")
    match = _TIME.fullmatch(limit)
    if not match:
        raise InputError(
            f"--time {limit}: write minutes, HH:MM:SS or DAYS-HH:MM:SS, as in 2:00:00."
        )
    days, first, second, third = (int(part or 0) for part in match.groups())
    if match[1] or match[4]:
        return (days * 24 + first) * 60 + second + third / 60 or float("inf")
    return first + second / 60 or float("inf")


def _directives(options: Sequence[tuple[str, str | None]]) -> str:
    lines = []
    for name, value in options:
        if value is None:
            lines.append(f"#SBATCH {name}")
            continue
        if re.search(r"[\x00-\x1f]", value):
            raise InputError(
                f"{name} {value!r}: a script cannot hold a line break there. Remove it."
            )
        # sbatch reads these lines itself: it knows double quotes and backslashes, and no $.
        if not re.fullmatch(r"[\w%+,./:=@-]+", value):
            value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
        lines.append(f"#SBATCH {name}{'=' if name.startswith('--') else ' '}{value}")
    return "\n".join(lines)
