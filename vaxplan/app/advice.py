"""The library's messages end with advice for Python or the command line. The app's users can act on neither."""

import re

READING_OPTIONS = {  # arguments of `read_table`, and their labels in the page
    "sheet": "Sheet",
    "dates": "Dates",
    "decimal": "Decimal mark",
    "period": "Each row covers",
    "encoding": "Encoding",
}
_CHOICES = {".": "Point", ",": "Comma", "day-first": "Day first", "month-first": "Month first"}
_OPTION = re.compile(rf'\b({"|".join(READING_OPTIONS)})="([^"]*)" \(--\1 [^)]*\)')
_NAME = re.compile(r"(?<![\w=])'[^']*'")  # a user's own, which may hold anything
_CODE = re.compile(r"\b[a-z_]{2,}=|\b(vp|pd)\.\w|\b(Prices|Utility|Strata)\b")
_MODELLER = "A modeller can change this in the problem's file."


def with_controls(message: str) -> str:
    """With the page's own controls in place of the options for reading a table."""
    return _OPTION.sub(lambda m: f"“{_CHOICES.get(m[2], m[2])}” under {READING_OPTIONS[m[1]]}", message)


def for_the_page(message: str) -> str:
    """As `with_controls`, and with advice that needs code left to a modeller. What is wrong comes first, and stays."""
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", with_controls(message))
    kept = [sentence for sentence in rest if not _CODE.search(_NAME.sub("", sentence))]
    return " ".join([first, *kept, *[_MODELLER] * (kept != rest)])
