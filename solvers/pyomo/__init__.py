"""The Pyomo route: the collocation equations as a pyomo.dae model, which a user may add to."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from vaxplan.arrays import Floats
from vaxplan.optimisation.transcription import Guess, Optimum, Transcription

from .formulation import Formulation
from .solving import Solve


@dataclass(frozen=True)
class PyomoRoute:
    """`extension` is given every model that is built, and adds to it."""

    extension: Callable[[Any], object] | None = None

    def __call__(self, transcription: Transcription, start: Guess, solver: str) -> Optimum:
        return Solve(Formulation(transcription, start.v), self.extension, solver).optimum()

    def model(self, transcription: Transcription, v: Floats) -> Any:
        return Formulation(transcription, v).model


route = PyomoRoute()
