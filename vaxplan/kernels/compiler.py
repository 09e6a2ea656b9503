"""CasADi's instruction list, rewritten as LLVM assembly in which each number is a vector of lanes.

A kernel is `i64 kernel(ptr* arguments)`. Its arguments are scratch memory, then the function's inputs and
outputs, each an array of elements x lanes. Every input element is read once, before any output that hangs on
it is written, so such an output may overwrite it.
"""

import struct
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import casadi as ca

from vaxplan.arrays import Symbolic

REWIND = "rewind"  # an output of this name is returned, as the most that any lane asks for
_PIECE = 1500  # LLVM's time grows faster than the length of a function, so long ones are cut up

_ARITHMETIC = {ca.OP_ADD: "fadd", ca.OP_SUB: "fsub", ca.OP_MUL: "fmul", ca.OP_DIV: "fdiv"}
_COMPARISONS = {ca.OP_LT: "olt", ca.OP_LE: "ole", ca.OP_EQ: "oeq", ca.OP_NE: "une"}
_INTRINSICS = {
    **{ca.OP_EXP: "exp", ca.OP_LOG: "log", ca.OP_SQRT: "sqrt", ca.OP_SIN: "sin", ca.OP_COS: "cos"},
    **{ca.OP_FABS: "fabs", ca.OP_POW: "pow", ca.OP_CONSTPOW: "pow", ca.OP_FMIN: "minnum", ca.OP_FMAX: "maxnum"},
}


@dataclass
class _Value:
    name: str
    wide: bool  # whether it differs between lanes
    piece: int = -1  # the function that made it; constants belong to all
    slot: int = -1  # its place in scratch memory, once a later piece needs it


@dataclass
class _Writer:
    lanes: int
    pieces: list[list[str]] = field(default_factory=lambda: [[]])
    declared: dict[str, None] = field(default_factory=dict)
    local: dict[tuple[str, bool], str] = field(default_factory=dict)
    slots: int = 0
    count: int = 0

    def kind(self, wide: bool, element: str = "double") -> str:
        return f"<{self.lanes} x {element}>" if wide else element

    def emit(self, text: str, wide: bool, piece: int = -1) -> _Value:
        self.count += 1
        self.pieces[piece].append(f"%v{self.count} = {text}")
        return _Value(f"%v{self.count}", wide, len(self.pieces) - 1)

    def address(self, argument: int, offset: int, piece: int = -1) -> str:
        return self.emit(f"getelementptr double, ptr %a{argument}, i64 {offset}", False, piece).name

    def load(self, argument: int, offset: int, wide: bool) -> _Value:
        return self.emit(f"load {self.kind(wide)}, ptr {self.address(argument, offset)}, align 8", wide)

    def store(self, name: str, wide: bool, argument: int, offset: int, piece: int = -1) -> None:
        address = self.address(argument, offset, piece)
        self.pieces[piece].append(f"store {self.kind(wide)} {name}, ptr {address}, align 8")

    def use(self, value: _Value, wide: bool) -> str:
        """The value's name in the current piece, fetched from an earlier one and spread over lanes if need be."""
        if value.piece < 0:
            return f"splat (double {value.name})" if wide else value.name
        if value.piece == len(self.pieces) - 1 and value.wide == wide:
            return value.name
        if (value.name, wide) not in self.local:
            if value.wide == wide:
                if value.slot < 0:
                    value.slot, self.slots = self.slots, self.slots + self.lanes
                    self.store(value.name, wide, 0, value.slot, value.piece)
                fetched = self.load(0, value.slot, wide)
            else:
                vector = self.kind(True)
                first = self.emit(f"insertelement {vector} poison, double {self.use(value, False)}, i32 0", True)
                mask = f"{self.kind(True, 'i32')} zeroinitializer"
                fetched = self.emit(f"shufflevector {vector} {first.name}, {vector} poison, {mask}", True)
            self.local[value.name, wide] = fetched.name
        return self.local[value.name, wide]

    def apply(self, op: int, *operands: _Value) -> _Value:
        if op in _REWRITES:
            return self.apply(*_REWRITES[op](*operands))
        wide = any(operand.wide for operand in operands)
        kind, truth, names = self.kind(wide), self.kind(wide, "i1"), [self.use(o, wide) for o in operands]
        if op in _ARITHMETIC:
            return self.emit(f"{_ARITHMETIC[op]} contract {kind} {names[0]}, {names[1]}", wide)
        if op == ca.OP_NEG:
            return self.emit(f"fneg {kind} {names[0]}", wide)
        if op in _COMPARISONS:
            test = self.emit(f"fcmp {_COMPARISONS[op]} {kind} {names[0]}, {names[1]}", wide)
            return self.emit(f"uitofp {truth} {test.name} to {kind}", wide)
        if op == ca.OP_IF_ELSE_ZERO:
            test = self.emit(f"fcmp une {kind} {names[0]}, zeroinitializer", wide)
            return self.emit(f"select {truth} {test.name}, {kind} {names[1]}, {kind} zeroinitializer", wide)
        callee = f"{kind} @llvm.{_INTRINSICS[op]}.{f'v{self.lanes}' if wide else ''}f64"
        self.declared[f"declare {callee}({', '.join([kind] * len(names))})"] = None
        return self.emit(f"call {callee}({', '.join(f'{kind} {name}' for name in names)})", wide)


def _constant(number: float) -> _Value:
    return _Value(f"0x{struct.pack('>d', number).hex()}", False)


_REWRITES: dict[int, Callable[..., tuple[Any, ...]]] = {
    ca.OP_SQ: lambda x: (ca.OP_MUL, x, x),
    ca.OP_TWICE: lambda x: (ca.OP_ADD, x, x),
    ca.OP_INV: lambda x: (ca.OP_DIV, _constant(1), x),
    ca.OP_NOT: lambda x: (ca.OP_EQ, x, _constant(0)),
}


def assembly(function: Symbolic, lanes: int, shared: Collection[str]) -> tuple[str, int]:
    """The text of the kernel, and how many numbers of scratch it needs. `shared` inputs have a single lane."""
    writer, work, wide = _Writer(lanes), dict[int, _Value](), lanes > 1
    inputs, outputs = function.name_in(), function.name_out()
    rewind = _constant(0)
    length, piece = function.n_instructions(), _PIECE if wide else _PIECE // 3
    for k in range(length):
        if k and k % piece == 0 and length > 2 * piece:  # a cut costs stores and loads
            writer.pieces.append([])
            writer.local.clear()
        op, sources, sink = (function.instruction_id(k), function.instruction_input(k), function.instruction_output(k))
        if op == ca.OP_CONST:
            work[sink[0]] = _constant(function.instruction_constant(k))
        elif op == ca.OP_INPUT:
            varies = wide and inputs[sources[0]] not in shared
            work[sink[0]] = writer.load(1 + sources[0], sources[1] * (lanes if varies else 1), varies)
        elif op != ca.OP_OUTPUT:
            work[sink[0]] = writer.apply(op, *(work[source] for source in sources))
        elif outputs[sink[0]] == REWIND:
            rewind = work[sources[0]]
        else:
            writer.store(writer.use(work[sources[0]], wide), wide, 1 + len(inputs) + sink[0], sink[1] * lanes)
    most = writer.use(rewind, rewind.wide)
    if rewind.wide:
        reduce = f"double @llvm.vector.reduce.fmax.v{lanes}f64"
        writer.declared[f"declare {reduce}({writer.kind(True)})"] = None
        most = writer.emit(f"call {reduce}({writer.kind(True)} {most})", False).name
    returned = writer.emit(f"fptosi double {most} to i64", False).name
    return _module(writer, 1 + len(inputs) + len(outputs) - outputs.count(REWIND), returned), writer.slots


def _module(writer: _Writer, arguments: int, returned: str) -> str:
    lines, last = list(writer.declared), len(writer.pieces) - 1
    for i, piece in enumerate(writer.pieces):
        lines.append(f"define i64 @piece{i}(ptr %arguments) nounwind {{")
        for a in range(arguments):
            lines += [f"%p{a} = getelementptr ptr, ptr %arguments, i64 {a}", f"%a{a} = load ptr, ptr %p{a}"]
        lines += [*piece, f"ret i64 {returned if i == last else 0}", "}"]
    lines.append("define i64 @kernel(ptr %arguments) nounwind {")
    lines += [f"%r{i} = call i64 @piece{i}(ptr %arguments)" for i in range(last + 1)]
    return "\n".join([*lines, f"ret i64 %r{last}", "}"])
