"""What can go wrong. Each message names the thing, the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class VaxplanError(Exception):
    """Base of every error that vaxplan raises on purpose."""


class InputError(VaxplanError, ValueError):
    """A declaration, option or file is wrong. Commands exit with status 2."""


class InfeasibleError(VaxplanError):
    """No plan meets all the limits. Commands exit with status 3.

    `limits` names a smallest set of limits that conflict.
    """

    def __init__(self, message: str, limits: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.limits = limits


class SolverError(VaxplanError):
    """The solver or the verification failed, so there is no answer to trust. Commands exit with status 4."""


class VaxplanWarning(UserWarning):
    """The answer stands, but the user should know something about it."""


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


def require_distinct(kind: str, names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"More than one {kind} is named {name!r}. Give each its own name.")
        seen.add(name)
