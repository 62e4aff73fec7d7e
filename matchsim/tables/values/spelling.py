"""The ways in which people write one number."""

import re
import unicodedata
from dataclasses import dataclass

#: What R, Stata, Python, databases and people write for a missing number, in lower case. NaN is
#: not among them: it may come of a calculation that failed.
MISSING_MARKS = frozenset(
    ["na", "n/a", "n.a.", "<na>", "null", "none", "missing", ".", "..", "-", "--", "–", "—"]
)
#: What labels a summary, in lower case.
TOTAL_WORDS = frozenset(
    {"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt", "all"}
    | {"mean", "average"}
)
#: What may stand between thousands, besides the point or the comma.
GROUPERS = " \xa0\u2009\u202f'’"

CURRENCY = re.compile(
    r"(?:US|[ACR])?\$|[€£¥₹₩₽₪₺￥]|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|INR|SEK|NOK|DKK|PLN|BRL|kr|zł"
)
_PARTS = re.compile(r"([^0-9.,]*)([.,]?[0-9](?:.*[0-9])?\.?)([^0-9]*)")
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
_RANK = re.compile(
    r"(?:choice|preference|rank|#)? ?(?:([0-9]{1,4})(?:st|nd|rd|th|\.)?|([a-z]+))"
    r"(?: (?:choice|preference))?(?: \(\D*\))?"
)
#: The sign that each way of writing one gives the number n.
SIGNS = {"n": 1, "+n": 1, "-n": -1, "−n": -1, "–n": -1, "(n)": -1, "n-": -1}


def _body_pattern(mark: str, other: str) -> re.Pattern[str]:
    fraction = rf"(?:[{mark}][0-9]*)?"
    thousands = rf"[1-9][0-9]{{0,2}}([{other}{GROUPERS}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    lakhs = rf"[1-9][0-9]?(?:[{other}][0-9]{{2}})+[{other}][0-9]{{3}}"
    grouped = f"{thousands}|{lakhs}" if mark == "." else thousands
    return re.compile(rf"[0-9]*{fraction}(?:[eE][+-]?[0-9]+)?|(?:{grouped}){fraction}")


_BODIES = {".": _body_pattern(".", ","), ",": _body_pattern(",", ".")}


@dataclass(frozen=True)
class Spelling:
    """How a number is written. It depends on where the digits stand, not on which they are."""

    #: The digits with their marks, and all that stands around them.
    body: str
    affixes: str
    #: The decimal marks under which it is a number.
    marks: frozenset[str]
    sign: str
    currency: str


def spelling_of(text: str) -> Spelling | None:
    """None if ``text`` is not a number under either decimal mark."""
    parts = _PARTS.fullmatch(text)
    if parts is None:
        return None
    before, body, after = parts.groups()
    around = "".join(
        c for c in f"{before}n{after}" if not c.isspace() and unicodedata.category(c) != "Cf"
    )
    currency = CURRENCY.search(around)
    sign = CURRENCY.sub("", around, count=1)
    marks = frozenset(mark for mark, pattern in _BODIES.items() if pattern.fullmatch(body))
    if not marks or sign not in SIGNS:
        return None
    return Spelling(body, before + after, marks, sign, currency[0] if currency else "")


def is_number(text: str) -> bool:
    return len(text) < 100 and spelling_of(text) is not None


def rank_of(text: str) -> int | None:
    """2 for "2", "2nd" or "Second choice"."""
    match, ordinals = _RANK.fullmatch(text.lower()), _ORDINALS.split()
    if match and match[2] in ordinals:
        return ordinals.index(match[2]) + 1
    return int(match[1]) or None if match and match[1] else None


def why_not_a_number(text: str) -> str:
    """The cause and the mend, to follow the quoted cell in a message."""
    word = text.lower().lstrip("+-−")
    if word in ("inf", "infinity", "∞", "nan"):
        return "is not a finite number. Give a number, or leave it out if there is none."
    if text.lower() in MISSING_MARKS:
        return "marks a missing value, but this column needs a number. Give one, or remove the row."
    if text.startswith(("#", "=")):
        return "is a spreadsheet's error or formula, not a number. Mend the cell and save again."
    if "%" in text:
        return "is a percentage, which may mean 5 or 0.05 for 5%. Write the number that you mean."
    if re.fullmatch(r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}.*|\d\d?-[a-z]{3}|[a-z]{3}-\d\d", word):
        return "looks like a date. If a spreadsheet made it of a number, type the number again."
    return "is not a number. Write it as in 1234.5, with no words or units."
