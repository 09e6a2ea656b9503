"""What can go wrong. Each message names the thing, the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral


class VaxplanError(Exception):
    """The base of every error that vaxplan raises on purpose. Catch it to handle them all.

    Example:
        >>> issubclass(vp.InputError, vp.VaxplanError)
        True
    """


class InputError(VaxplanError, ValueError):
    """A declaration, option or file is wrong. The message says how to mend it. Commands exit with status 2.

    Example:
        >>> try:
        ...     vp.Population({"0+": 0})
        ... except vp.InputError as error:
        ...     print(error)
        The population is empty. Give at least one age band some people.
    """


class InfeasibleError(VaxplanError):
    """No plan meets all the limits. Commands exit with status 3.

    Args:
        message: Which limits conflict, and how far one must move.
        limits: The names of a smallest set of limits that conflict. It is kept as `error.limits`.

    Example:
        >>> vp.InfeasibleError("The budget cannot buy that uptake.", ("budget", "uptake")).limits
        ('budget', 'uptake')
    """

    def __init__(self, message: str, limits: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.limits = limits


class SolverError(VaxplanError):
    """The solver or the check of its answer failed, so there is no answer to trust. Commands exit with status 4.

    Example:
        >>> issubclass(vp.SolverError, vp.VaxplanError)
        True
    """


class VaxplanWarning(UserWarning):
    """The answer stands, but there is something to know about it.

    Example:
        To stop at the first such warning:

        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=vp.VaxplanWarning):
        ...     population = vp.Population({"0+": 1000})
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest as a suggestion."""
    choices = list(dict.fromkeys(known))
    folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[near[0]]!r}?" if near else ""
    if not choices:
        return InputError(f"Unknown {kind} {name!r}: there are none to choose from.")
    listed = ", ".join(choices[:40]) + (", ..." if len(choices) > 40 else "")
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listed}.")


def require_count(value: object, what: str, least: int, most: int | None = None) -> None:
    """Raise an InputError unless the value is a whole number within the bounds. `what` opens the message."""
    if not isinstance(value, Integral) or int(value) < least or (most is not None and int(value) > most):
        wanted = f", {least or 'zero'} or more" if most is None else f" from {least} to {most:,}"
        raise InputError(f"{what} is {value!r}. Give a whole number{wanted}.")


def require_distinct(kind: str, names: Iterable[str]) -> None:
    """Raise an InputError if a name occurs twice. `kind` says what the names are of."""
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"More than one {kind} is named {name!r}. Give each its own name.")
        seen.add(name)
