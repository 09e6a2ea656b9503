"""IPOPT through cyipopt."""

from collections.abc import Mapping
from types import SimpleNamespace

import cyipopt

from vaxplan.optimisation.nlp import Nlp, Point


def solve(nlp: Nlp, start: Point, options: Mapping[str, float | str]) -> tuple[Point, int]:
    callbacks = SimpleNamespace(
        objective=lambda x: nlp.values(x)[0],
        constraints=lambda x: nlp.values(x)[1],
        gradient=lambda x: nlp.derivatives(x)[0],
        jacobian=lambda x: nlp.derivatives(x)[1],
        jacobianstructure=lambda: nlp.jacobian_pattern,
        intermediate=lambda *_: not nlp.stopped(),
    )
    if nlp.hessian is not None:
        hessian = nlp.hessian
        callbacks.hessian = lambda x, multipliers, weight: hessian(x, weight, multipliers)
        callbacks.hessianstructure = lambda: nlp.hessian_pattern
    bounds = {"lb": nlp.lower, "ub": nlp.upper, "cl": nlp.row_lower, "cu": nlp.row_upper}
    problem = cyipopt.Problem(len(nlp.lower), len(nlp.row_lower), callbacks, **bounds)
    # System builds of MUMPS are slow at the many back-solves that IPOPT's default handling of L-BFGS needs.
    for name, value in {"limited_memory_aug_solver": "extended", **options}.items():
        problem.add_option(name, value)
    x, found = problem.solve(start.x, list(start.rows), list((-start.bounds).clip(0)), list(start.bounds.clip(0)))
    return Point(x, found["mult_g"], found["mult_x_U"] - found["mult_x_L"]), int(found["status"])
