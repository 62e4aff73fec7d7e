"""What every command shares: notes on standard error, signals, and errors as exit statuses."""

import errno
import io
import logging
import sys
from functools import partial
from typing import Any

import click

from matchsim.errors import InputError, MatchsimError
from matchsim.system.interrupts import interrupted, stop_if_interrupted, stopping_promptly
from matchsim.text import printable

NOT_ALL_WELL, BAD_INPUT, INTERRUPTED = 1, 2, 130
_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
                stream.reconfigure(errors="backslashreplace")  # A legacy console has no θ.
        log, notes = logging.getLogger("matchsim"), _Notes()
        ctx.call_on_close(partial(log.setLevel, log.level))
        ctx.call_on_close(partial(log.removeHandler, notes))
        log.setLevel(logging.INFO)
        log.addHandler(notes)

        def farewell() -> int:
            kept = " Finished runs are kept; the same command resumes."
            resumes = ctx.invoked_subcommand in ("run", "sweep", "fit")
            click.echo(f"\nInterrupted.{kept if resumes else ''}", err=True)
            return INTERRUPTED

        with stopping_promptly(farewell):
            try:
                result = super().invoke(ctx)
                stop_if_interrupted()
                return result
            except BaseException as error:
                # Libraries wrap an interrupt in errors of their own, so the signal is the witness.
                if interrupted() or isinstance(error, KeyboardInterrupt):
                    ctx.exit(farewell())
                explained = _explain(error)
                if explained is None:
                    raise
                click.echo(f"Error: {explained[0]}", err=True)
                ctx.exit(explained[1])


def _explain(error: BaseException) -> tuple[str, int] | None:
    """The message and exit status for an error that is the input's or the machine's doing."""
    if isinstance(error, MatchsimError):
        return str(error), BAD_INPUT if isinstance(error, InputError) else NOT_ALL_WELL
    if isinstance(error, MemoryError):
        return "out of memory. Use a smaller input, or a larger machine.", BAD_INPUT
    if not isinstance(error, OSError) or error.errno == errno.EPIPE:
        return None
    if error.errno in _OUT_OF_ROOM:
        mend = "Stored runs are safe: make room, then repeat the command."
        return f"the disk or your quota is full. {mend}", NOT_ALL_WELL
    place = f"{error.filename}: " if error.filename else ""
    return f"{place}{error.strerror or error}. Check the path and its permissions.", BAD_INPUT


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        tqdm.write(printable(record.getMessage()), file=sys.stderr)
        sys.stderr.flush()
