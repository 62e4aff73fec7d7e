"""A study as a Slurm array job, with a last job that collects."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

from matchsim.errors import InputError, MatchsimError
from matchsim.study.config.grid import Study
from matchsim.study.config.yaml_text import MAX_BYTES, as_yaml
from matchsim.study.execution import sbatch
from matchsim.study.store.folder import Folder, versions
from matchsim.study.store.record import Record
from matchsim.system.files import short_hash, source_hash, write_text

MOST_REQUEUES = 50
_WARNING_SECONDS = 60
_STOPPING_SECONDS = 10
# Slurm may signal a minute early, so a shorter job would be requeued as soon as it started.
_LEAST_MINUTES_TO_REQUEUE = 3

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

{matchsim} run {home}/config.yaml \\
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
set -eo pipefail

array=$({first} \\
    {home}/shards.sh | tail -n 1)
IFS=';' read -r job cluster <<<"${{array:?sbatch named no job}}"
echo "$array"

{last} \\
    --dependency="afterany:$job" ${{cluster:+"--clusters=$cluster"}} \\
    {home}/collect.sh | tail -n 1
"""


def fingerprint(study: Study) -> str:
    """Changes with the runs, their inputs and code, matchsim's source or a library's version."""
    runs = [study.replications, study.tables, [cell.identity for cell in study.cells]]
    return short_hash(json.dumps([runs, versions() | {"platform": None}, source_hash()]), 16)


def write_scripts(
    study: Study, record: Record, folder: Folder, shards: int, resources: list[sbatch.Option]
) -> Path:
    """Freeze the config and write the scripts under ``slurm/``. Gives the one that submits."""
    if shards > study.size:
        raise InputError(f"--shards {shards}: the study has {study.size:,} runs. Ask for fewer.")
    mark = fingerprint(study)
    out = folder.root.resolve()
    home = out / "slurm" / f"{mark[:8]}-{shards}"
    if "\\" in str(home):
        raise InputError(
            f"{out}: Slurm cannot log to a path with a backslash. Choose another --out."
        )
    frozen = "# The config as it was submitted. The shards refuse it if it is changed.\n"
    frozen += as_yaml(study.config.as_dict())
    if len(frozen.encode()) > MAX_BYTES:
        cause = f"with its ranges written out, the config is over {MAX_BYTES:,} bytes."
        raise InputError(f"{study.config.source}: {cause} Take coarser axes, or split the study.")
    array, last = _options(out, home, shards, resources)
    words = {
        "matchsim": shlex.join([sys.executable, "-m", "matchsim"]),
        "out": shlex.quote(str(out)),
        "home": shlex.quote(str(home)),
    }
    files = {
        "config.yaml": frozen,
        "shards.sh": _SHARDS.format(
            directives=sbatch.directives(array),
            shards=shards,
            fingerprint=mark,
            most_requeues=MOST_REQUEUES,
            stopping_seconds=_STOPPING_SECONDS,
            **words,
        ),
        "collect.sh": _COLLECT.format(directives=sbatch.directives(last), **words),
        "submit.sh": _SUBMIT.format(
            first=sbatch.command(array), last=sbatch.command(last), **words
        ),
    }
    if not folder.holds_study():
        folder.record(record)
    home.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        write_text(home / name, text)
    return home / "submit.sh"


def _options(
    out: Path, home: Path, shards: int, resources: list[sbatch.Option]
) -> tuple[list[sbatch.Option], list[sbatch.Option]]:
    """Those of the array, and those of the job that collects."""
    logs = str(home).replace("%", "%%")
    array: list[sbatch.Option] = [
        ("--job-name", f"matchsim-{out.name}"),
        ("--array", f"0-{shards - 1}"),
        ("--output", f"{logs}/shard-%a.log"),
        ("--open-mode", "append"),
        ("--requeue", None),
    ]
    if sbatch.shortest_minutes(resources) >= _LEAST_MINUTES_TO_REQUEUE:
        array.append(("--signal", f"B:USR1@{_WARNING_SECONDS}"))
    last = [("--job-name", f"matchsim-{out.name}-collect"), ("--output", f"{logs}/collect.log")]
    shared = [option for option in resources if option[0] not in ("--array", "-a")]
    return [*array, *resources], [*last, *shared]


def submit(script: Path) -> list[str]:
    """The array job and the job that collects, each with its cluster where a site has several."""
    done = subprocess.run(["bash", script], capture_output=True, text=True, check=False)
    # A site's start-up files may print lines of their own.
    jobs = [
        f"job {one.replace(';', ' on ')}" for one in re.findall(r"(?m)^\d+(?:;\S+)?$", done.stdout)
    ]
    if done.returncode == 0 and len(jobs) == 2:
        return jobs
    said = " ".join(done.stderr.split()).rstrip(".")
    refusal = f"{script}: sbatch refused it ({said}). Change the resource options."
    if jobs:
        mend = f"The shards are queued as {jobs[0]}; run `matchsim collect` when they end."
        raise MatchsimError(f"{refusal} {mend}")
    raise InputError(refusal)
