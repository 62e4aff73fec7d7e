import datetime
import io
import zipfile

import openpyxl
import pytest

from tests.tables.markets import CLEAN_LINKS, labels, links, said

HEADER = ["buyer", "seller", "value"]
ROWS = [HEADER, *([*pair, value] for pair, value in CLEAN_LINKS.items())]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(rows=ROWS, edit=None, **other_sheets):
    book = openpyxl.Workbook()
    for name, its_rows in {"Sheet": rows, **other_sheets}.items():
        sheet = book[name] if name in book else book.create_sheet(name)
        for row in its_rows:
            sheet.append(row)
    if edit:
        edit(book.active)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def patched(data, part, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(file, "w") as target:
        assert old in source.read(part)
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, content.replace(old, new) if name == part else content)
    return file.getvalue()


def test_lists_and_matrices(read):
    table = read(workbook())
    assert links(table) == CLEAN_LINKS and table.notes == []
    shifted = [["Bids"], [], *([None, *row] for row in ROWS), [None, "Total", None, "=SUM(D4:D6)"]]
    assert links(read(workbook(shifted))) == CLEAN_LINKS
    matrix = [[None, "s1", "s2"], ["Zoë", 1250.5, None], ["b2", 4, 0.125]]
    assert links(read(workbook(matrix))) == CLEAN_LINKS


def test_ids_are_not_turned_into_floats(read):
    table = read(workbook([HEADER, [7, 1, 1], ["007", 1, 1], ["NA", 1, 1], ["7", 2, 1]]))
    assert labels(table, "buyer") == ["7", "007", "NA", "7"]
    assert links(read(workbook([[None, 1, 2], [1, 5, None]]))) == {("1", "1"): 5}


def test_the_decimal_mark_concerns_text_only(read, refusal):
    rows = [HEADER, ["a", "s", 1.234], ["b", "s", "2,5"]]
    assert read(workbook(rows)).numbers("value").tolist() == [1.234, 2.5]
    assert "ambiguous" in refusal(workbook([HEADER, ["a", "s", "1.234"]]))


def test_choosing_a_sheet(read, refusal):
    other = [HEADER, ["x", "y", 1]]
    table = read(workbook([["Read me first"]], Bids=ROWS))
    assert links(table) == CLEAN_LINKS and "Read the sheet 'Bids'" in said(table)
    both = workbook(other, **{"2024": ROWS})
    assert "Choose one with --sheet" in refusal(both)
    for sheet in (2, "2", 2024, "2024"):
        assert links(read(both, sheet=sheet)) == CLEAN_LINKS
    assert links(read(both, sheet="sheet")) == {("x", "y"): 1}
    assert "Choose from 'Sheet', '2024'" in refusal(both, sheet=0)
    assert "empty" in refusal(workbook([]))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#DIV/0!", "the error #DIV/0!"),
        ("=1+1", "never calculated"),
        (datetime.date(2024, 1, 2), "a date"),
        (True, "'True' is not a number"),
    ],
)
def test_a_cell_without_a_number_is_never_taken_for_a_blank(read, refusal, cell, message):
    refused = refusal(workbook([[*HEADER, "reserve"], ["a", "s", 5, cell]]))
    assert "sheet 'Sheet', row 2, column 'reserve'" in refused and message in refused
    assert message in refusal(workbook([[None, "s1", "s2"], ["a", 1, 2], ["b", 1, cell]]))
    assert len(read(workbook([[*HEADER, "remark"], ["a", "s", 5, cell]]))) == 1


def test_a_formula_gives_its_stored_value_unless_that_is_a_placeholder(read, refusal):
    data = workbook([HEADER, ["a", "s", "=1+1"]])
    assert links(read(patched(data, SHEET, b"<v />", b"<v>2</v>"))) == {("a", "s"): 2}
    zero = patched(data, SHEET, b"<v />", b"<v>0</v>")
    assert "never calculated" in refusal(zero)
    saved_by_excel = patched(zero, "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")
    assert links(read(saved_by_excel)) == {("a", "s"): 0}


def test_merged_and_hidden_cells(read):
    def edit(sheet):
        sheet.merge_cells("A3:A4")
        sheet.row_dimensions[2].hidden = True

    table = read(workbook(edit=edit))
    assert links(table) == CLEAN_LINKS and "merged" in said(table) and "hidden" in said(table)


def test_an_odd_date_in_an_unused_column_spoils_nothing(read):
    def edit(sheet):
        sheet["D1"], sheet["D2"], sheet["D3"] = "when", 1e15, -1e15
        sheet["D2"].number_format, sheet["D3"].number_format = "yyyy-mm-dd", "[h]:mm:ss"

    assert links(read(workbook(edit=edit))) == CLEAN_LINKS


def test_ids_that_a_spreadsheet_has_damaged(refusal):
    assert "a date" in refusal(workbook([HEADER, [datetime.date(2024, 3, 1), "s", 1]]))
    assert "last digits" in refusal(workbook([HEADER, [1234567890123456789, "s", 1]]))


def test_a_stray_cell_far_away_is_refused_but_mere_formatting_is_not(read, refusal):
    def with_far(cell):
        row = b'<row r="1048576">' + cell + b"</row></sheetData>"
        return patched(workbook(), SHEET, b"</sheetData>", row)

    assert "Remove stray cells" in refusal(with_far(b'<c r="XFD1048576"><v>1</v></c>'))
    assert links(read(with_far(b'<c r="XFD1048576" s="0"/>'))) == CLEAN_LINKS


def test_damaged_workbooks(refusal):
    assert "workbook is damaged" in refusal(workbook()[:-100])
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("market.csv", "buyer")
    assert "zip archive" in refusal(file.getvalue())
