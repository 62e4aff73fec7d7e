"""Numbers as sentences use them."""


def amount(number: float) -> str:
    """A decimal of up to 15 digits in full, as a user typed it; any other number to ten."""
    digits = 15 if float(f"{number:.15g}") == number else 10
    return f"{number + 0.0:,.{digits}g}"
