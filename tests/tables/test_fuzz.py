"""Seeded property tests: any dress of a table reads alike, and any damage is refused cleanly."""

import csv
import gzip
import io
import random
import zipfile
from itertools import product

import pandas as pd
import pytest

from matchsim.errors import InputError
from matchsim.tables.formats import delimited
from tests.tables.formats.test_frames import stata
from tests.tables.formats.test_workbook import workbook
from tests.tables.markets import CLEAN, links

NAMES = ["007", "7", "NA", "Zoë", "a,b", "a;b", 'say "x"', "O'Neil", "two\nlines", "1.50", "-1"]
PIECES = [
    *',,,;\t\n\n\r""  .-e09$€%(#\0é\ufeff\ufffe',
    *("buyer", "seller", "value", "reserve", "Total", "NA", "1,234", "1.5", "\n\n", "sep=;\n"),
]


def dressed(truth, draw):
    """The links as one of the many files that people would call the same."""
    separator, mark = draw.choice(",;\t"), draw.choice(".,")
    grouper = draw.choice(["", " ", "," if mark == "." else "."])
    dress = draw.choice(["{}", "€{}", "{} €", " {} "])

    def number(value):
        return dress.format(f"{value:_.2f}".replace(".", mark).replace("_", grouper))

    if draw.random() < 0.3:
        buyers, sellers = (sorted({pair[side] for pair in truth}) for side in (0, 1))
        cells = {pair: number(value) for pair, value in truth.items()}
        rows = [["", *sellers], *([b, *(cells.get((b, s), "") for s in sellers)] for b in buyers)]
    else:
        rows = [[draw.choice(["buyer", "Bidder"]), " SELLER", "value", "remark"]]
        rows += [[*pair, number(value), draw.choice(NAMES)] for pair, value in truth.items()]
        order = draw.sample(range(4), 4)
        rows = [[row[k] for k in order] for row in rows]
    rows.insert(draw.randint(0, len(rows)), draw.choice([[], [""] * len(rows[0])]))
    text = io.StringIO()
    quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = draw.choice(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerows([["A title"]] * draw.randint(0, 1) + rows)
    return text.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def outcome(read, content):
    """What is read, or the refusal, which must be one printable line that names the file."""
    try:
        table = read(content)
    except InputError as error:
        assert "market.csv" in str(error) and str(error).isprintable(), content
        return str(error)
    assert len(table) and all(note.isprintable() for note in table.notes), content
    return links(table), table.notes


def mutated(data, draw, pieces):
    for _ in range(draw.randint(1, 3)):
        at = draw.randrange(len(data) + 1)
        piece = draw.choice(pieces)
        data = data[:at] + piece + data[at + draw.choice([0, 1, len(piece), len(piece), 9]) :]
    return data


def test_every_dress_gives_the_same_links(read):
    for seed in range(300):
        draw = random.Random(seed)
        pairs = [(draw.choice(NAMES), draw.choice(NAMES)) for _ in range(draw.randint(1, 12))]
        truth = {
            pair: draw.randint(-(10**9), 10**9) // 10 ** draw.randint(0, 8) / 100 for pair in pairs
        }
        content = dressed(truth, draw)
        assert outcome(read, content)[0] == truth, (content, outcome(read, content))


def test_damaged_text_is_read_alike_by_both_splitters_or_refused(read, monkeypatch):
    texts = [
        CLEAN,
        CLEAN.replace("s1", '"s,1"'),
        ",s1,s2,wealth\nb1,1,,5\nb2,3,4,6\nreserve,1,2,\n",
        "",
    ]
    pieces = [piece.encode() for piece in PIECES] + [b"\xff", b"\x81"]
    for seed in range(600):
        draw = random.Random(seed)
        content = mutated(draw.choice(texts).encode(), draw, pieces)
        fast = outcome(read, content)
        with monkeypatch.context() as patch:
            patch.setattr(delimited, "_split_regular", lambda *_: None)
            assert outcome(read, content) == fast, content


@pytest.mark.parametrize("kind", ["gzip", "parquet", "stata 114", "stata 118", "workbook"])
def test_damaged_binary_files_are_read_or_refused(read, kind):
    frame = pd.read_csv(io.StringIO(CLEAN))
    data = {
        "gzip": lambda: gzip.compress(CLEAN.encode(), mtime=0),
        "parquet": frame.to_parquet,
        "stata 114": lambda: stata(frame.astype({"buyer": "category"})),
        "stata 118": lambda: stata(frame, version=118, convert_strl=["buyer"]),
        "workbook": workbook,
    }[kind]()
    pieces = [b"\0", b"\1", b"\xff", b"\x7f", b"\xff\xff\xff\x7f"]
    outcomes = [outcome(read, mutated(data, random.Random(seed), pieces)) for seed in range(80)]
    assert any(isinstance(result, str) for result in outcomes)


def test_damaged_xml_in_a_workbook_is_read_or_refused(read):
    with zipfile.ZipFile(io.BytesIO(workbook())) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    pieces = [b"<", b'"', b"0", b"99999", b"ZZ", b"<f>", b' t="e"', b"<row>", b"<c>", b"&"]
    for seed in range(150):
        draw, file = random.Random(seed), io.BytesIO()
        damaged = draw.choice(["xl/worksheets/sheet1.xml"] * 3 + sorted(parts))
        with zipfile.ZipFile(file, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, mutated(part, draw, pieces) if name == damaged else part)
        assert outcome(read, file.getvalue())


def test_one_spoiled_cell_never_changes_the_rest_of_a_matrix(read):
    for corner, spoiled in product(["", "buyer", "Bids"], ["", "ca. 5", "7", "#REF!"]):
        for row, column in product(range(1, 4), range(3)):
            rows = [
                [corner, "loft", "barn"],
                ["ana", "1", "2"],
                ["ben", "3", "4"],
                ["cy", "5", "6"],
            ]
            rows[row][column] = spoiled
            result = outcome(read, "\n".join(",".join(cells) for cells in rows))
            if not isinstance(result, str):
                cells = [((r[0], rows[0][k]), r[k]) for r in rows[1:] for k in (1, 2)]
                assert result[0] == {pair: float(cell) for pair, cell in cells if cell}, rows
