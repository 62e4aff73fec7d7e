import codecs
import gzip
import io
import sys

import pytest

from matchsim.errors import InputError
from matchsim.tables import read_table
from tests.tables.markets import CLEAN, CLEAN_LINKS, LINKS, labels, links, said

HEADER, *ROWS = CLEAN.splitlines()
BODY = "\n".join(ROWS) + "\n"


def numbered(header, name, separator=","):
    rows = [separator.join([name.format(k), *row.split(",")]) for k, row in enumerate(ROWS, 1)]
    return "\n".join([header, *rows])


ORDINARY = {
    "clean": (CLEAN, None),
    "crlf": (CLEAN.replace("\n", "\r\n"), None),
    "cr": (CLEAN.replace("\n", "\r"), None),
    "no last line end": (CLEAN.strip(), None),
    "utf-8 mark": (CLEAN.encode("utf-8-sig"), None),
    "utf-16": (CLEAN.encode("utf-16"), None),
    "utf-16 big": (codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"), None),
    "utf-32": (CLEAN.encode("utf-32"), None),
    "gzip": (gzip.compress(CLEAN.encode()), None),
    "all quoted": ('"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1], None),
    "spaces": (CLEAN.replace(",", " , "), None),
    "aligned with tabs": (CLEAN.replace(",", ",\t"), None),
    "space before a quote": (CLEAN.replace(",s1", ', "s1"'), None),
    "header case": (" Buyer ,SELLER,Value\n" + BODY, None),
    "last separator": (CLEAN.replace("\n", ",\n"), None),
    "starts at B2": (",,,\n" + "".join(f",{line}\n" for line in [HEADER, *ROWS]), None),
    "empty rows below": (CLEAN + "\n,,\n  \n", None),
    "utf-16 unmarked": (CLEAN.encode("utf-16-le"), "UTF-16"),
    "windows": (CLEAN.encode("cp1252"), "Windows-1252: line 2 has 'Zoë"),
    "accent apart": (CLEAN.replace("ë", "e\u0308"), "accents"),
    "semicolons": (CLEAN.replace(",", ";"), "semicolons"),
    "tabs": (CLEAN.replace(",", "\t"), "tabs"),
    "decimal commas": (CLEAN.replace(",", ";").replace(".", ","), "decimal comma"),
    "sep line": ("sep=;\n" + CLEAN.replace(",", ";"), "above the header"),
    "title": ("Bids, spring; final\n\nYear,2024\n" + CLEAN, "2 lines above the header on line 4"),
    "empty row": (CLEAN.replace("4\n", "4\n\n"), "1 empty row"),
    "comment": (CLEAN.replace("4\n", "4\n# checked\n"), "1 remark, first on line 4"),
    "footer": (CLEAN + "\nCollected in May\n", "remark"),
    "units": (f"{HEADER}\n,-,(USD)\n{BODY}", "line 2 as a row of units"),
    "code fence": (f"```csv\n{CLEAN}```\n", "remark"),
    "total": (CLEAN + "Total,,1254.625\n", "'Total' on line 5"),
    "total in both ids": (CLEAN + "All,All,1254.625\n", "'All' on line 5"),
    "pandas index": (numbered("," + HEADER, "{}"), "no header"),
    "total in the index": (numbered("," + HEADER, "{}") + "\nTotal,Zoëb2b2,s1s1s2,1", "'Total'"),
    "pandas index twice": (numbered("Unnamed: 0," + HEADER, "{}"), "no header"),
    "R's write.csv": (numbered('"",' + HEADER, '"{}"'), "no header"),
    "R's write.table": (numbered(HEADER.replace(",", "\t"), '"{}"', "\t"), "row name"),
    "separator ends rows only": (HEADER + "\n" + BODY.replace("\n", ",\n"), "ends each row"),
    "synonyms": ("Bidder,Firm ID,Bid (USD)\n" + BODY, "'Firm ID' as seller"),
    "extra column": (numbered("year," + HEADER, "202{}"), "Ignored the column 'year'"),
    "synonym beside the name": (numbered("bid," + HEADER, "{}"), "Ignored the column 'bid'"),
    "short rows": (HEADER + ",reserve\n" + BODY, "3 short rows"),
    "repeated row": (CLEAN + "b2,s1,4.0\n", "line 5 repeats line 3"),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_file_reads_as_the_clean_one(read, name):
    content, note = ORDINARY[name]
    table = read(content)
    assert links(table) == CLEAN_LINKS
    assert note in said(table) if note else table.notes == []


REFUSED = {
    "empty": ("", "it is empty"),
    "header only": (HEADER, "line 1: there are no rows"),
    "no header": (BODY, "line 1: there is no column 'buyer'"),
    "misspelt": ("buyer,seler,value\n1,1,5\n2,2,3\n", "Did you mean 'seler'?"),
    "misspelt optional": (HEADER + ",resrve\na,s,5,1\n", "is 'resrve' meant to be 'reserve'?"),
    "header twice": (HEADER + ",Value\na,s,5,6\n", "both 'value' and 'Value'"),
    "two synonyms": ("buyer,seller,bid,valuation\na,s,5,6\n", "--columns value=HEADER"),
    "sorted below its data": ("a,s1,5\n" + CLEAN, "line 1: this looks like data"),
    "long row": (CLEAN + "b3,s1,1,5\n", "line 5: the row has 4 cells"),
    "every number split": (HEADER + "\n1,1,5,5\n2,1,3,25\n", "line 2: the row has 4 cells"),
    "split into a blank": (HEADER + ",reserve\na,s,5,\nb,s,1,5,\n", "line 3: the row has 5 cells"),
    "split under no header": (HEADER + ",\na,s,5,\nb,s,1,5\n", "line 3: a number stands"),
    "cut short": (CLEAN + "b3,s1", "line 5, column 'value': the cell is blank"),
    "cut shorter": (CLEAN + "b3", "line 5, column 'seller': the cell is blank"),
    "open quote": (CLEAN + '"b3,s1,1\nb4,s1,2\n', "line 5: a quotation mark is not closed"),
    "two open quotes": (CLEAN + '"b3,s1,1\n"b4,s1,2\n', "line 5: a quotation mark"),
    "conflict": (CLEAN + "\nb2,s1,5\n", "line 6, column 'value': the row has the same"),
    "conflict's other line": (CLEAN + "b2,s1,5\n", "same buyer and seller as line 3"),
    "unlabelled total": (CLEAN + ",,1254.625\n", "line 5, column 'buyer'"),
    "two encodings": (CLEAN.encode() + "Zoë,s2,1\n".encode("cp1252"), "mixes two encodings"),
    "binary": (CLEAN + "b\0,s,1\n", "line 5: a NUL"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-6], "gzip file is damaged"),
    "old workbook": (b"\xd0\xcf\x11\xe0\xa1\xb1", ".xls"),
    "rounded id": (CLEAN + "1.23457E+15,s1,1\n", "line 5, column 'buyer'"),
    "error as an id": (CLEAN + "#N/A,s1,1\n", "spreadsheet's error"),
    "control character": (CLEAN + "\x1b[1mb,s1,1\n", "'\\x1b[1mb' holds a control"),
}  # fmt: skip


@pytest.mark.parametrize("name", REFUSED)
def test_a_doubtful_file_is_refused_with_its_place(refusal, name):
    content, message = REFUSED[name]
    refused = refusal(content)
    assert message in refused and "market.csv" in refused


def test_lines_are_counted_through_titles_gaps_and_line_breaks_in_cells(read, refusal):
    text = f'\nTitle\n{HEADER},note\na,s,1,"two\nlines"\n\nb,s,2,\n'
    assert "lines 4 to 5 as one row" in said(read(text))
    assert "line 8, column 'value'" in refusal(text + "c,s,x,\n")


@pytest.mark.parametrize("name", ["ÉÉ", "€5", "ßß", "北京", "Łódź", "O’Neil", "😀", "Ñandú£"])
def test_utf8_is_never_taken_for_another_encoding(read, name):
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        assert links(read(f",{name}\n{name},1\n".encode(encoding))) == {(name, name): 1}


def test_ids_stay_as_typed(read):
    table = read(HEADER + '\n007,s,5\n7,s,3\nNA,s,4\n1e3,s,1\n"a, ""b""",s,1\n#1,s,2\n')
    assert labels(table, "buyer") == ["007", "7", "NA", "1e3", 'a, "b"', "#1"]
    assert "'007' and '7' as different" in said(table) and "'NA' as the name" in said(table)
    assert "does not comment out" in said(table)


@pytest.mark.parametrize("twin", ["B2", "b02", "b2.", "b2.0", "ｂ２"])
def test_ids_that_look_alike_are_kept_apart_with_a_note(read, twin):
    table = read(f"{CLEAN}{twin},s1,1\n")
    assert len(table) == 4 and f"'{twin}'" in said(table) and "different buyer" in said(table)


def test_a_firm_called_total_is_kept_with_a_note(read):
    table = read(CLEAN + "b2,Total,9\n")
    assert links(table)["b2", "Total"] == 9 and "'Total' as the name of a seller" in said(table)


def test_columns_chooses_and_ignores_headers(read, refusal):
    text = "who,seller,value,Value,reserved\na,s,1,2,3\n"
    table = read(text, columns={"buyer": "WHO", "value": "Value", "reserve": ""})
    assert links(table) == {("a", "s"): 2} and "reserve" not in table
    assert links(read(CLEAN, columns={"buyer": "seller", "seller": "buyer"}))["s2", "b2"] == 0.125
    assert "no column 'floor'" in refusal(CLEAN, columns={"reserve": "floor"})
    assert "Did you mean 'buyer'?" in refusal(CLEAN, columns={"byer": "x"})
    assert "is required" in refusal(CLEAN, columns={"buyer": ""})


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    table = read_table("-", LINKS)
    assert links(table) == CLEAN_LINKS and table.source == "standard input"


def test_what_is_not_a_file_is_refused(tmp_path, refusal):
    for path, message in ((tmp_path, "folder"), (tmp_path / "x", "no such file"), ("a\0", "path")):
        with pytest.raises(InputError, match=message):
            read_table(path, LINKS)
    assert "not a table" in refusal([1, 2])
    assert "not a workbook" in refusal(CLEAN, sheet=1)


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    (tmp_path / "market.csv").write_text(CLEAN, encoding="utf-8")
    assert links(read_table("~/market.csv", LINKS)) == CLEAN_LINKS
