"""Numbers and lists as people say them."""

import math
from collections.abc import Sequence


def number(value: float, digits: int = 3) -> str:
    """To a few significant digits, but never rounding whole numbers below a million: 0.0505, 52,166, 9.8 million."""
    if not math.isfinite(value):
        return ""
    for size, name in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if size * (1 - 0.5 * 10.0**-digits) <= abs(value) < 1e15:
            return f"{value / size:.{digits}g} {name}"
    return f"{value:,.0f}" if 10.0 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"


def listing(items: Sequence[str], last: str = "and") -> str:
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else "".join(items)
