"""Numbers as sentences use them."""


def amount(number: float) -> str:
    return f"{number + 0.0:,.10g}"


def counted(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"
