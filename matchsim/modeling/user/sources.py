"""A user's Python file and the modules beside it, as they were when the config was read.

The text that is hashed is the text that runs. It travels to the workers, and is imported under a
package named by its hash, so neither a later edit nor a module that a notebook or a warm worker
imported earlier can stand in for it.
"""

import ast
import builtins
import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

PREFIX = "_matchsim_user_"


@dataclass(frozen=True, eq=False)
class Sources(MetaPathFinder, Loader):
    """``texts`` holds each file by its path from ``folder``; ``main`` is the one that was named."""

    folder: Path
    main: str
    texts: Mapping[str, bytes]

    @classmethod
    def read(cls, file: Path) -> "Sources":
        texts: dict[str, bytes] = {}
        waiting = [file.name]
        while waiting:
            name = waiting.pop()
            if name not in texts:
                texts[name] = (file.parent / name).read_bytes()
                tree = ast.parse(texts[name], file.parent / name)
                waiting += _imported_files(tree, name, file.parent)
        return cls(file.parent, file.name, texts)

    @cached_property
    def digest(self) -> str:
        # Line ends aside, so that a checkout on Windows names the same runs.
        lines = [(name, self.texts[name].splitlines()) for name in sorted(self.texts)]
        return hashlib.sha256(repr(lines).encode()).hexdigest()[:24]

    @cached_property
    def _package(self) -> str:
        return PREFIX + hashlib.sha256(f"{self.folder}{self.digest}".encode()).hexdigest()[:24]

    @cached_property
    def _files(self) -> dict[str, str | None]:
        """Each module's file; None for a plain folder."""
        files: dict[str, str | None] = {}
        for name in self.texts:
            parts = [self._package, *name.removesuffix(".py").split("/")]
            for depth in range(1, len(parts)):
                files.setdefault(".".join(parts[:depth]), None)
            files[".".join(parts).removesuffix(".__init__")] = name
        return files

    def module(self) -> ModuleType:
        if self._package not in sys.modules:
            sys.meta_path.insert(0, self)
        return import_module(f"{self._package}.{self.main.removesuffix('.py')}")

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if fullname not in self._files:
            return None
        file = self._files[fullname]
        return ModuleSpec(fullname, self, is_package=not file or file.endswith("__init__.py"))

    def exec_module(self, module: ModuleType) -> None:
        if file := self._files[module.__name__]:
            module.__file__ = str(self.folder / file)
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            with self._own_kernel_cache():
                exec(compile(self.texts[file], module.__file__, "exec"), vars(module))

    def _own_kernel_cache(self) -> AbstractContextManager[None]:
        """``@njit(cache=True)`` would miss an edit to a module beside the kernel's own."""
        if not any(b"numba" in text for text in self.texts.values()):
            return nullcontext()
        from matchsim.markets.jit.user_kernels import cached_under

        return cached_under(self._package, self.folder / "__pycache__")

    def _import(
        self, name: str, scope: Any = None, local: Any = None, names: Any = (), level: int = 0
    ) -> ModuleType:
        top = f"{self._package}.{name.partition('.')[0]}"
        if level or top not in self._files:
            return __import__(name, scope, local, names, level)
        module = __import__(f"{self._package}.{name}", scope, local, names)
        return module if names else sys.modules[top]


def _imported_files(tree: ast.AST, file: str, folder: Path) -> Iterator[str]:
    for module in _imported_modules(tree, file.split("/")):
        if module[:1] == ["matchsim"]:  # A clone's own folder is not the user's code.
            continue
        for depth in range(1, len(module) + 1):
            stem = "/".join(module[:depth])
            found = [
                name for name in (f"{stem}/__init__.py", f"{stem}.py") if (folder / name).is_file()
            ]
            yield from found[:1]


def _imported_modules(tree: ast.AST, file: list[str]) -> Iterator[list[str]]:
    """Every name that an import may refer to, inside functions too."""
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                yield from (alias.name.split(".") for alias in names)
            case ast.ImportFrom(module, names, level):
                start = (file[:-level] if level else []) + (module.split(".") if module else [])
                yield from ([*start, alias.name] for alias in names)
            case ast.Call(
                ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"),
                [ast.Constant(str(name)), *_],
            ):
                yield name.split(".")
