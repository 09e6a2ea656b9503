"""Machine code without a C compiler: kernels, and tapes that call them in turn without returning to Python."""

import ctypes
import math
import threading
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

import casadi as ca
import llvmlite.binding as llvm
import numpy as np

from vaxplan.arrays import Floats, Integers, Symbolic
from vaxplan.kernels.compiler import REWIND, assembly

LANES = 8  # one AVX-512 register; LLVM splits it on narrower machines
_LLVM = threading.Lock()

# A row of the tape is a kernel's address and its arguments. The kernel returns how many rows to go back.
_LONG = 300_000  # lines; longer code is left unoptimised, which compiles ten times as fast and runs slower
_PLAYER = """
define void @kernel(ptr %tape, i64 %width, i64 %first, i64 %rows) nounwind {
entry:
  br label %test
test:
  %i = phi i64 [%first, %entry], [%next, %play]
  %more = icmp slt i64 %i, %rows
  br i1 %more, label %play, label %done
play:
  %offset = mul i64 %i, %width
  %row = getelementptr ptr, ptr %tape, i64 %offset
  %kernel = load ptr, ptr %row
  %arguments = getelementptr ptr, ptr %row, i64 1
  %rewind = call i64 %kernel(ptr %arguments)
  %after = add i64 %i, 1
  %next = sub i64 %after, %rewind
  br label %test
done:
  ret void
}
"""


class Kernel:
    """Compiled code from named inputs to named outputs. `shared` inputs are the same in every lane."""

    def __init__(
        self,
        inputs: Mapping[str, Symbolic],
        outputs: Mapping[str, Symbolic],
        lanes: int = 1,
        shared: Collection[str] = (),
    ) -> None:
        outputs = dict(sorted(outputs.items(), key=lambda item: item[0] == REWIND))  # it takes no address
        results = [ca.densify(value) for value in outputs.values()]
        function = ca.Function("kernel", list(inputs.values()), results, list(inputs), list(outputs))
        self.arguments = [name for name in (*inputs, *outputs) if name != REWIND]
        text, self.scratch = assembly(function, lanes, shared)
        self._engine, self.address = _compile(text)

    def calls(self, **addresses: Integers | int) -> "Calls":
        """One call for each element of the addresses, which broadcast against one another."""
        columns = np.broadcast_arrays(self.address, 0, *(addresses[name] for name in self.arguments))
        return self, np.stack(columns, axis=-1)


Calls = tuple[Kernel, Integers]


class Tape:
    """Calls laid out as steps x calls within a step; a step runs those of each item in turn.

    The tape holds bare addresses, so whoever makes it must keep the arrays alive.
    """

    def __init__(self, steps: int, calls: Sequence[Calls]) -> None:
        self._kernels = [kernel for kernel, _ in calls]
        self._scratch = buffer(max(kernel.scratch for kernel in self._kernels))
        width = max(rows.shape[-1] for _, rows in calls)
        blocks = []
        for _, rows in calls:
            block = np.zeros((steps, rows.shape[-2] if rows.ndim > 1 else 1, width), dtype=np.int64)
            block[:, :, : rows.shape[-1]] = rows
            blocks.append(block)
        self._rows = np.concatenate(blocks, axis=1)
        self._rows[:, :, 1] = self._scratch.ctypes.data
        self._engine, address = _compile(_PLAYER)
        self._player = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64] * 3)(address)

    def play(self, first: int = 0) -> None:
        steps, calls, width = self._rows.shape
        self._player(self._rows.ctypes.data, width, first * calls, steps * calls)


def buffer(*shape: int) -> Floats:
    """Zeros that start on a cache line."""
    size = math.prod(shape)
    memory = np.zeros(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(shape)


def at(array: Floats, *index: Integers | int) -> Integers:
    """The addresses of `array[index]`."""
    offsets = (np.asarray(i) * stride for i, stride in zip(index, array.strides, strict=False))
    return np.asarray(array.ctypes.data + sum(offsets), dtype=np.int64)


@lru_cache(maxsize=64)
def _compile(text: str) -> tuple[object, int]:
    """The address of the code, and the engine that must outlive its use."""
    with _LLVM:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        effort = int(text.count("\n") < _LONG)
        machine = llvm.Target.from_default_triple().create_target_machine(
            cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), opt=effort, jit=True
        )
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text), machine)
        engine.finalize_object()
        return engine, engine.get_function_address("kernel")
