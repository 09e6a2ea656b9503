"""Mathematical functions of a model's quantities."""

from vaxplan.model.expressions import Expression, Quantity, expression, of_numbers, of_one_kind


def exp(x: Quantity) -> Expression:
    """The exponential of a quantity.

    Args:
        x: A plain number, with no unit of time.

    Example:
        >>> fatality = 1e-5 * vp.exp(0.1 * vp.age())
    """
    return of_numbers("exp", x)


def log(x: Quantity) -> Expression:
    """The natural logarithm of a quantity.

    Args:
        x: A plain number, with no unit of time.

    Example:
        >>> hazard = -vp.log(1 - vp.Parameter("yearly_risk", 0.1)) / vp.years(1)
    """
    return of_numbers("log", x)


def sqrt(x: Quantity) -> Expression:
    """The square root of a quantity.

    Args:
        x: A quantity that is never negative.

    Example:
        >>> spread = vp.sqrt(vp.Parameter("variance", 4))
    """
    return expression(x) ** 0.5


def sin(x: Quantity) -> Expression:
    """The sine of a quantity.

    Args:
        x: An angle in radians.

    Example:
        >>> season = 1 + 0.2 * vp.sin(6.2832 * vp.time_since("2026-10-15") / vp.years(1))
    """
    return of_numbers("sin", x)


def cos(x: Quantity) -> Expression:
    """The cosine of a quantity.

    Args:
        x: An angle in radians.

    Example:
        >>> season = 1 + 0.2 * vp.cos(6.2832 * vp.time_since("2026-01-15") / vp.years(1))
    """
    return of_numbers("cos", x)


def minimum(a: Quantity, b: Quantity) -> Expression:
    """The smaller of two quantities.

    It has a kink, so keep compartments and controls out of it if the model is to be optimised.

    Args:
        a: A quantity.
        b: Another of the same kind: both plain numbers, both rates or both durations.

    Example:
        >>> doses = vp.minimum(1e6 / vp.Parameter("dose_price", 8), 100_000)
    """
    return of_one_kind("fmin", a, b)


def maximum(a: Quantity, b: Quantity) -> Expression:
    """The larger of two quantities.

    It has a kink, so keep compartments and controls out of it if the model is to be optimised.

    Args:
        a: A quantity.
        b: Another of the same kind: both plain numbers, both rates or both durations.

    Example:
        >>> years_of_work_left = vp.maximum(65 - vp.age(), 0)
    """
    return of_one_kind("fmax", a, b)
