"""CasADi's instruction list, replayed on Pyomo's variables, so that no equation is written twice."""

import operator
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import casadi as ca
import pyomo.environ as pyo

from vaxplan.arrays import Symbolic

Term: TypeAlias = Any  # a float, or a Pyomo variable or expression
_WORTH_A_NAME = 6  # operations; a shorter term is cheaper to repeat than to name


def is_number(term: Term) -> bool:
    return isinstance(term, float)


def _times(a: Term, b: Term) -> Term:
    return 0.0 if (is_number(a) and a == 0) or (is_number(b) and b == 0) else a * b


def _over(a: Term, b: Term) -> Term:
    return 0.0 if is_number(a) and a == 0 else a / b


def _extreme(a: Term, b: Term, sign: int) -> Term:
    """The greater, or the lesser. Pyomo has neither, and this form loses no digits to a far-off constant."""
    a, b = (b, a) if is_number(a) else (a, b)
    return a + ((b - a) + sign * abs(b - a)) / 2


_OPERATIONS: dict[int, Callable[..., Term]] = {
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: _times,
    ca.OP_DIV: _over,
    ca.OP_NEG: operator.neg,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_INV: lambda a: 1 / a,
    ca.OP_FABS: abs,
    ca.OP_FMAX: lambda a, b: _extreme(a, b, 1),
    ca.OP_FMIN: lambda a, b: _extreme(a, b, -1),
    ca.OP_EXP: pyo.exp,
    ca.OP_LOG: pyo.log,
    ca.OP_SQRT: pyo.sqrt,
    ca.OP_SIN: pyo.sin,
    ca.OP_COS: pyo.cos,
}


class Translation:
    """The function from the symbols `inputs` to the `outputs`, for arguments that are Pyomo's."""

    def __init__(self, inputs: Symbolic, outputs: Symbolic) -> None:
        function = ca.Function("translated", [inputs], [ca.densify(outputs)])
        self._constants: list[float] = []
        self._outputs = [0] * outputs.shape[0]
        # Terms are numbered: the inputs, the results of the steps, and from the far end, the constants.
        held, steps = dict[int, int](), list[tuple[int, list[int]]]()
        for k in range(function.n_instructions()):
            op, sources = function.instruction_id(k), function.instruction_input(k)
            sink = function.instruction_output(k)
            if op == ca.OP_INPUT:
                held[sink[0]] = sources[1]
            elif op == ca.OP_CONST:
                self._constants.append(function.instruction_constant(k))
                held[sink[0]] = -len(self._constants)
            elif op == ca.OP_OUTPUT:
                self._outputs[sink[1]] = held[sources[0]]
            else:
                steps.append((op, [held[source] for source in sources]))
                held[sink[0]] = inputs.shape[0] + len(steps) - 1

        # Pyomo's expressions are trees. Unnamed, a term such as the force of infection is written out at each use.
        uses, sizes = Counter([*self._outputs, *(i for _, operands in steps for i in operands)]), Counter[int]()
        self._steps = []
        for i, (op, operands) in enumerate(steps, inputs.shape[0]):
            size = 1 + sum(sizes[operand] for operand in operands)
            named = uses[i] > 1 and size >= _WORTH_A_NAME
            sizes[i] = 0 if named else size
            self._steps.append((i, _OPERATIONS[op], operands, named))

    def __call__(self, arguments: Sequence[Term], name: Callable[[int, Term], Term]) -> list[Term]:
        """`name` is given each term that is used more than once, with its number, and returns what stands for it."""
        terms = [*arguments, *[0.0] * len(self._steps), *reversed(self._constants)]
        for i, operation, operands, named in self._steps:
            term = operation(*[terms[operand] for operand in operands])
            term = float(term) if isinstance(term, int) else term
            terms[i] = name(i, term) if named and not is_number(term) else term
        return [terms[i] for i in self._outputs]
