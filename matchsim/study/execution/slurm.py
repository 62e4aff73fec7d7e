"""A study as a Slurm array job, with a last job that collects."""

import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import yaml

from matchsim.errors import InputError, MatchsimError
from matchsim.study.config.grid import Study
from matchsim.study.config.yaml_reader import MAX_BYTES
from matchsim.study.store.folder import Folder, versions
from matchsim.study.store.record import Record
from matchsim.system.files import write_text

Option: TypeAlias = tuple[str, str | None]

MOST_REQUEUES = 50
_WARNING_SECONDS = 60
_STOPPING_SECONDS = 10
# Slurm may signal a minute early, so a shorter job would be requeued as soon as it started.
_LEAST_MINUTES_TO_REQUEUE = 3
_TIME = re.compile(r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?")
_OPTION = re.compile(r"(--[a-z][a-z-]*)(?:[= ](.+))?|(-[A-Za-z]) ?(.+)?")

_SHARDS = """\
#!/bin/bash
# Each task computes one of the {shards} shards. Stored runs are skipped, so a task can be repeated.
# SBATCH_* variables override these lines, and options on sbatch's command line override both.
{directives}

task="${{SLURM_ARRAY_JOB_ID}}_${{SLURM_ARRAY_TASK_ID}}"
running() {{ kill -0 "$shard" 2>/dev/null; }}
allow() {{ for ((tick = 0; tick < $1 * 10; tick++)); do running || break; sleep 0.1; done; }}
preempted() {{
    scontrol show job "$task" 2>/dev/null | grep -Eq 'State=PREEMPTED|PreemptTime=[0-9]'
}}

# Either signal ends the first wait. USR1 warns of the time limit.
warned=false
trap warned=true USR1
trap : TERM

{matchsim} run {config} \\
    --out {out} \\
    --shard "$SLURM_ARRAY_TASK_ID/{shards}" --expect {fingerprint} &
shard=$!
wait "$shard"
status=$?

if running; then
    # Slurm sends TERM to the shard too, and a second one would cut its last write short.
    $warned || allow 3
    running && kill -TERM "$shard"
    allow {stopping_seconds}
    running && kill -KILL "$shard"
    wait "$shard"
    status=$?
fi
if ((status != 0)) && {{ $warned || preempted; }}; then
    ((${{SLURM_RESTART_COUNT:-0}} < {most_requeues})) && scontrol requeue "$task"
fi
exit "$status"
"""

_COLLECT = """\
#!/bin/bash
# Writes the tables once every shard has ended, and says what is missing if any run is.
{directives}

exec {matchsim} collect {out}
"""

_SUBMIT = """\
#!/bin/bash
# Submits the shards, then the job that collects. These options override the scripts' own.
set -e

array=$({first} \\
    {shards})
IFS=';' read -r job cluster <<<"$array"
echo "$array"

{last} \\
    --dependency="afterany:$job" ${{cluster:+"--clusters=$cluster"}} \\
    {collect}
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
class Script:
    """A batch script, and the options that its ``#SBATCH`` lines hold."""

    path: Path
    options: Sequence[Option]

    def command(self) -> list[str]:
        """All but the path. The options are repeated, or ``SBATCH_ACCOUNT`` and its like win."""
        return ["sbatch", "--parsable", *(_spelt(*option) for option in self.options)]


@dataclass(frozen=True)
class Job:
    number: str
    #: Named by ``sbatch`` where a site has several; a job's number means nothing on another.
    cluster: str = ""

    def __str__(self) -> str:
        return f"job {self.number} on {self.cluster}" if self.cluster else f"job {self.number}"


def fingerprint(study: Study) -> str:
    """Changes with the runs, their inputs and code, matchsim's source or a library's version."""
    digest = hashlib.sha256(json.dumps([study.replications, study.tables]).encode())
    for cell in study.cells:
        digest.update(cell.identity.encode())
    digest.update(json.dumps({**versions(), "platform": None}).encode())
    for source in sorted(Path(__file__).parents[2].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def write_scripts(
    study: Study, record: Record, folder: Folder, shards: int, resources: Resources
) -> tuple[Script, Script]:
    """Freeze the config, and write the shards' and the collector's scripts under ``slurm/``."""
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
    array: list[Option] = [
        ("--job-name", f"matchsim-{out.name}"),
        ("--array", f"0-{shards - 1}"),
        ("--output", f"{logs}/shard-%a.log"),
        ("--open-mode", "append"),
        ("--requeue", None),
    ]
    if _shortest_minutes(chosen) >= _LEAST_MINUTES_TO_REQUEUE:
        array.append(("--signal", f"B:USR1@{_WARNING_SECONDS}"))
    last = [("--job-name", f"matchsim-{out.name}-collect"), ("--output", f"{logs}/collect.log")]
    shared = [option for option in chosen if option[0] not in ("--array", "-a")]
    work = Script(home / "shards.sh", [*array, *chosen])
    collect = Script(home / "collect.sh", [*last, *shared])
    words = {
        "matchsim": shlex.join([sys.executable, "-m", "matchsim"]),
        "out": shlex.quote(str(out)),
    }
    shards_script = _SHARDS.format(
        directives=_directives(work.options),
        config=shlex.quote(str(home / "config.yaml")),
        shards=shards,
        fingerprint=mark,
        most_requeues=MOST_REQUEUES,
        stopping_seconds=_STOPPING_SECONDS,
        **words,
    )
    collect_script = _COLLECT.format(directives=_directives(collect.options), **words)
    frozen = _frozen(study)
    if len(frozen.encode()) > MAX_BYTES:
        cause = f"with its ranges written out, the config is over {MAX_BYTES:,} bytes."
        raise InputError(f"{study.config.source}: {cause} Take coarser axes, or split the study.")
    if not folder.holds_study():
        folder.record(record)
    home.mkdir(parents=True, exist_ok=True)
    write_text(home / "config.yaml", frozen)
    write_text(work.path, shards_script)
    write_text(collect.path, collect_script)
    return work, collect


def submit(shards: Script, collect: Script) -> tuple[Job, Job]:
    """The array job, and the job that collects."""
    array = _sbatch(shards)
    beside = [f"--clusters={array.cluster}"] if array.cluster else []
    try:
        return array, _sbatch(collect, f"--dependency=afterany:{array.number}", *beside)
    except InputError as error:
        mend = f"The shards are queued as {array}; run `matchsim collect` when they end."
        raise MatchsimError(f"{error} {mend}") from None


def write_submission(shards: Script, collect: Script) -> Path:
    """What :func:`submit` does, as a script for the user to run."""
    first, last = (" \\\n    ".join(map(shlex.quote, each.command())) for each in (shards, collect))
    paths = {"shards": shlex.quote(str(shards.path)), "collect": shlex.quote(str(collect.path))}
    path = shards.path.with_name("submit.sh")
    write_text(path, _SUBMIT.format(first=first, last=last, **paths))
    return path


def _sbatch(script: Script, *options: str) -> Job:
    command = [*script.command(), *options, str(script.path)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0 or not done.stdout.strip():
        said = " ".join(done.stderr.split()).rstrip(".")
        raise InputError(f"{script.path}: sbatch refused it ({said}). Change the resource options.")
    return Job(*done.stdout.strip().splitlines()[-1].split(";", 1))


class _QuotingDumper(yaml.SafeDumper):
    """Quotes all text but plain words: PyYAML would leave ``1e3`` bare, which we read as 1000."""


_QuotingDumper.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"[-+.\d\u2212]"), None)


def _frozen(study: Study) -> str:
    text = yaml.dump(
        study.config.as_dict(), Dumper=_QuotingDumper, sort_keys=False, default_flow_style=None
    )
    return f"# The config as it was submitted. The shards refuse it if it is changed.\n{text}"


def _resource_options(resources: Resources) -> list[Option]:
    named = {
        "--time": resources.time,
        "--mem": resources.memory,
        "--cpus-per-task": str(resources.cores),
        "--partition": resources.partition,
        "--account": resources.account,
    }
    options: list[Option] = [pair for pair in named.items() if pair[1]]
    for text in resources.extra:
        match = _OPTION.fullmatch(text if text.startswith("-") else f"--{text}")
        if not match:
            raise InputError(f"--sbatch {text!r}: write one option, as in --sbatch=--qos=long.")
        options.append((match[1] or match[3], match[2] or match[4]))
    return options


def _shortest_minutes(options: Sequence[Option]) -> float:
    """The least time that Slurm may give a task, however the limit was asked for."""
    limit, least = os.environ.get("SBATCH_TIMELIMIT"), None
    for name, value in options:
        if name in ("--time", "-t"):
            limit = value
        elif name.startswith("--time-"):  # --time-min, which sbatch lets one abbreviate
            least = value
    return min(_minutes(limit), _minutes(least))


def _minutes(limit: str | None) -> float:
    if not limit or limit.lower() in ("unlimited", "infinite", "-1"):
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


def _spelt(name: str, value: str | None) -> str:
    return name if value is None else f"{name}{'=' if name.startswith('--') else ''}{value}"


def _directives(options: Sequence[Option]) -> str:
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
