from itertools import product

import numpy as np
import pytest

from matchsim.errors import InputError


def column(*cells, separator=";", name="value"):
    rows = [["buyer", "seller", name], *([f"b{k}", "s", f'"{c}"'] for k, c in enumerate(cells))]
    if name != "value":
        rows = [[*row, "1" if k else "value"] for k, row in enumerate(rows)]
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (
            ["5", "+5", "-5", ".5", "5.", "1e3", "-1.5E-2", "007"],
            [5, 5, -5, 0.5, 5, 1e3, -0.015, 7],
        ),
        (["1,234.5", "1,234", "1.234"], [1234.5, 1234, 1.234]),
        (["1.234,5", "1.234", "1,234"], [1234.5, 1234, 1.234]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "1234,567"], [1.234, 1234.567]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1,5E+03", ",5"], [1500, 0.5]),
        (["1 234,5", "1\xa0234", "1\u202f234\u202f567"], [1234.5, 1234, 1234567]),
        (["CHF 1'234.50", "12,34,567"], [1234.5, 1234567]),
        (["$1,250", "-$3", "$-3", "($4)", " $ 5 "], [1250, -3, -3, -4, 5]),
        (["1.250,00 €", "€ 3", "3,5-"], [1250, 3, -3.5]),
        (["EUR 1e2", "2 EUR", "−3"], [100, 2, -3]),
    ],
)
def test_spellings(read, cells, expected):
    assert read(column(*cells)).numbers("value").tolist() == expected


@pytest.mark.parametrize(
    ("cell", "separator"),
    [("1.234", ";"), ("1.234", "\t"), ("1,234", ";"), ("1,234", ","), ("€1.234", ",")],
)
def test_an_ambiguous_number_needs_the_decimal_option(read, refusal, cell, separator):
    text = column("5", cell, separator=separator)
    assert f"line 3, column 'value': '{cell}' is ambiguous" in refusal(text)
    mark, other = (",", ".") if "," in cell else (".", ",")
    assert f"For decimals give --decimal '{mark}'" in refusal(text)
    assert read(text, decimal=mark).numbers("value")[1] == 1.234
    assert read(text, decimal=other).numbers("value")[1] == 1234


def test_a_point_is_decimal_where_commas_separate(read):
    table = read(column("1.234", separator=","))
    assert table.numbers("value")[0] == 1.234 and table.notes == []


def test_one_column_settles_another(read):
    table = read("buyer;seller;value;reserve\nb;s;1.234;2,5\n")
    assert table.numbers("value")[0] == 1234
    assert "'1.234' on line 2, column 'value' is 1234." in table.notes[-1]


def test_contradictions_name_both_cells(refusal):
    message = refusal(column("2.5", "2,5"))
    assert "line 3" in message and "line 2" in message
    assert "decimal comma" in refusal(column("2.5"), decimal=",")
    assert "not a decimal mark" in refusal(column("2.5"), decimal="comma")
    assert "one currency" in refusal(column("$5", "5 €"))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        *((cell, "not a finite number") for cell in ("nan", "inf", "-Infinity", "1e999")),
        *((cell, "missing value") for cell in ("NA", ".", "-")),
        *((cell, "like a date") for cell in ("2024-01-02", "1.2.2024", "1/2/24", "05-Jan")),
        *((cell, "error or formula") for cell in ("#DIV/0!", "=A1")),
        ("5%", "percentage"),
        ("", "blank"),
        *(
            (cell, "not a number")
            for cell in ("ca. 5", "5k", "1,2,3", "12 34", "1_000", "0x10", "--5", "(5", "5-7")
        ),
        *((cell, "not a number") for cell in ("1/2", "TRUE", "$-", "1e", "５", "1,234 567", "e5")),
    ],
)
def test_what_is_no_number_is_refused_at_its_cell(refusal, cell, cause):
    message = refusal(column("5", cell))
    assert "market.csv, line 3, column 'value'" in message and cause in message


def test_missing_marks_are_blank_in_an_optional_column_only(read, refusal):
    table = read(column("1", "NA", ".", "", "n/a", name="reserve"))
    assert np.isnan(table.numbers("reserve")).tolist() == [False, True, True, True, True]
    assert "as a blank reserve" in table.notes[-1]
    assert "reserve" not in read(column("NA", "", name="reserve"))
    for cell in ("inf", "1e999", "#N/A", "NaN"):
        assert "line 2, column 'reserve'" in refusal(column(cell, name="reserve"))


def test_floats_are_read_exactly(read):
    random = np.random.default_rng(1)
    values = (random.normal(size=2000) * 10.0 ** random.integers(-300, 300, 2000)).tolist()
    assert read(column(*map(repr, values))).numbers("value").tolist() == values
    commas = column(*(repr(value).replace(".", ",") for value in values))
    assert read(commas).numbers("value").tolist() == values


def test_the_quick_way_agrees_with_the_general_one(read):
    def outcome(cell, separator):
        try:
            return read(column("0.5", cell, separator=separator)).numbers("value")[1]
        except InputError:
            return None

    cells = ["".join(cell) for size in (1, 2, 3) for cell in product("1.-+e", repeat=size)]
    for cell in [*cells, "1.e1", ".1e1", "1e+1", "1e1.", "+.1", "-1-", "1e-1-", "1e.1"]:
        assert outcome(cell, ",") == outcome(cell, ";"), cell
