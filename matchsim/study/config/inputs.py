"""The input files of a study: each is hashed once, and read once for each layout."""

from collections.abc import Mapping
from pathlib import Path

from matchsim.errors import InputError
from matchsim.study.config.parsing import Config
from matchsim.system.files import file_hash
from matchsim.system.paths import user_path
from matchsim.tables import Layout, Table, read_table


class Inputs:
    """Files by the name that the config gives them.

    With the ``recorded`` hashes of a stored study, its runs can be named without the files.
    """

    def __init__(self, config: Config, recorded: Mapping[str, str] | None = None) -> None:
        self._config = config
        self._tables: dict[tuple[str, Layout], Table] = {}
        self.hashes = dict(recorded or {})

    def path(self, name: str) -> Path:
        return self._config.input_folder / user_path(name)

    def hash(self, name: str) -> str:
        if name not in self.hashes:
            self.hashes[name] = self._hash_now(name)
        return self.hashes[name]

    def table(self, name: str, layout: Layout) -> Table:
        if (name, layout) not in self._tables:
            table = read_table(self.path(name), layout, **self._config.reading)
            if self._hash_now(name) != self.hash(name):
                mend = "Put the earlier file back, or run the study again."
                raise InputError(f"{self.path(name)}: changed since the study started. {mend}")
            self._tables[name, layout] = table
        return self._tables[name, layout]

    def notes(self) -> list[str]:
        """What the reader and the model have guessed or skipped so far, each once."""
        return list(dict.fromkeys(note for table in self._tables.values() for note in table.notes))

    def _hash_now(self, name: str) -> str:
        path = self.path(name)
        try:
            if path.is_file():
                return file_hash(path)
            cause = "there is no such file"
        except OSError as error:
            cause = f"cannot be read ({error.strerror})"
        raise InputError(f"{path}: {cause}. The path of an input is relative to its config.")
