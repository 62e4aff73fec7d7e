"""What we must learn from a workbook's XML, because Calamine does not tell.

Calamine reads an error, and a formula that was never calculated, as a blank. It also lays a sheet
out in full, so that one stray cell far away would end the process for want of memory.
"""

import re
import zipfile
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np

from matchsim.errors import InputError
from matchsim.tables.limits import check_memory, check_size

_CELL = rb"<(?:\w+:)?c\s([^<>]*)(?<!/)>"
_ADDRESS = rb"""\br=["']([A-Za-z]{1,7})(\d{1,12})["']"""
_FILLED_ADDRESS = re.compile(_ADDRESS + rb"[^<>]{0,500}(?<!/)>")
_VALUE = rb"(?:<(?:\w+:)?v\b[^<>]*>([^<]*))?"
_FORMULA = rb"<(?:\w+:)?f\b[^<>]*(?:/>|(?<!/)>[^<]*</[^<>]*>)"
_CELL_PARTS = re.compile(_CELL + rb"\s*(" + _FORMULA + rb")?\s*" + _VALUE)
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^<>]{0,500}>\s*<(?:\w+:)?v>(\d{1,12})""")
_UNCALCULATED = "a formula that was never calculated (opening and saving it in Excel would do so)"
# Calamine's cell, and Python's object and pointer.
_MEMORY_PER_CELL = 150


@dataclass(frozen=True)
class Survey:
    #: What each cell without a usable value holds, by row and column from 0.
    unreadable: dict[tuple[int, int], str]
    hides_cells: bool


class Package:
    """The zip archive that an .xlsx file is."""

    def __init__(self, archive: zipfile.ZipFile, source: str) -> None:
        self._archive = archive
        self._parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        if "xl/workbook.xml" not in self._parts:
            raise InputError(
                f"{source}: this is a zip archive, or a workbook that is not .xlsx. Unpack it, or "
                "save the table as CSV or .xlsx."
            )
        check_size(source, size=sum(part.file_size for part in archive.infolist()))
        for name in self._parts:
            self._read(name)  # Fails on a part that is longer than it says.
        book = self._read("xl/workbook.xml")
        # Programs that cannot calculate store a 0, and ask Excel to calculate on loading.
        self._zeros_are_unsure = re.search(rb"""fullCalcOnLoad=["'](1|true)""", book) is not None
        links = ElementTree.fromstring(self._read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._sheets = {
            sheet.get("name"): targets[value]
            for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }
        texts = self._read("xl/sharedstrings.xml") if "xl/sharedstrings.xml" in self._parts else b""
        self._text_sizes = np.diff([m.start() for m in re.finditer(rb"<(?:\w+:)?si\b|\Z", texts)])

    def _read(self, part: str) -> bytes:
        with self._archive.open(self._parts[part.lower()]) as stream:
            return b"".join(iter(lambda: stream.read(1 << 24), b""))

    def survey(self, name: str, source: str) -> Survey:
        """Refuse a sheet that is too large, and find the cells that Calamine would misread."""
        target = self._sheets[name].lstrip("/")
        xml = self._read(target if target.startswith("xl/") else f"xl/{target}")
        self._check_extent(xml, source)
        unreadable = {}
        if re.search(rb"""t=["']e["']""", xml) or re.search(rb"[<:]f[\s>/]", xml):
            for cell in _CELL_PARTS.finditer(xml):
                if what := self._fault_of(*cell.groups()):
                    address = re.search(_ADDRESS, cell[1])
                    if address is None:
                        raise InputError(f"{source}: a cell holds {what}. Mend it and save again.")
                    unreadable[int(address[2]) - 1, _column_number(address[1]) - 1] = what
        return Survey(unreadable, re.search(rb"""hidden=["'](1|true)""", xml) is not None)

    def _fault_of(
        self, attributes: bytes, formula: bytes | None, value: bytes | None
    ) -> str | None:
        if b't="e"' in attributes or b"t='e'" in attributes:
            return f"the error {(value or b'').decode(errors='replace')}"
        if formula is None:
            return None
        gave_blank = value is not None and b"str" in attributes and not self._zeros_are_unsure
        if (not value and not gave_blank) or (value == b"0" and self._zeros_are_unsure):
            return _UNCALCULATED
        return None

    def _check_extent(self, xml: bytes, source: str) -> None:
        letters, rows = set(), 0
        for address in _FILLED_ADDRESS.finditer(xml):
            letters.add(address[1])
            rows = max(rows, int(address[2]))
        columns = max(map(_column_number, letters), default=0)
        check_size(source, rows=rows, columns=columns)
        # Each use of a shared text is a copy of it.
        uses = np.array([int(use[1]) for use in _SHARED_TEXT.finditer(xml)], dtype=np.int64)
        size = int(self._text_sizes[uses[uses < len(self._text_sizes)]].sum())
        check_size(source, size=size)
        check_memory(source, 3 * size + rows * columns * _MEMORY_PER_CELL)


def _column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number
