"""Spare cores for a command's few long steps, such as its strategies and its figures.

A new process takes seconds to be ready, so none is ever waited for. The command starts them early, and works through
the steps itself. Whichever process is ready by then takes steps from the other end.
"""

import importlib
import io
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from threading import Thread, current_thread
from typing import Any, TypeVar

import cloudpickle
import loky

from vaxplan.sampling.workers import pool_of

Item = TypeVar("Item")
Done = TypeVar("Done")
_MOST = 3  # processes


@dataclass(frozen=True)
class _Spare:
    count: int
    ready: "Future[None]"


_spare: ContextVar[_Spare | None] = ContextVar("spare", default=None)


@contextmanager
def spare_cores(*modules: str) -> Iterator[None]:
    """Within the block, `shared_out` may use other processes. They begin by importing these modules."""
    count = min(loky.cpu_count() - 1, _MOST)
    token = _spare.set(_Spare(count, pool_of(count).submit(_import, modules)) if count else None)
    try:
        yield
    except BaseException:
        if count:
            pool_of(count).shutdown(wait=False, kill_workers=True)
        raise
    finally:
        _spare.reset(token)


def shared_out(work: Callable[[Item], Done], items: Sequence[Item], common: Sequence[object] = ()) -> list[Done]:
    """`work(item)` for each item. What another process fails at is done again here, so that errors are raised here.

    Declarations are told apart by identity. So what is in `common` comes back as this process's own objects.
    """
    if (spare := _spare.get()) is None or len(items) < 2:
        return [*map(work, items)]
    left, done, pool = deque(range(len(items))), dict[int, Done](), pool_of(spare.count)
    taken: list[Thread] = []

    def take(packed: bytes) -> None:
        with suppress(Exception):
            spare.ready.result()
            while len(left) > 1:
                taken.append(current_thread())
                i = left.pop()
                done[i] = _Receiver(pool.submit(_do, packed, i).result(), common).load()

    with suppress(Exception):  # work that cannot be pickled stays here
        packed = cloudpickle.dumps((work, items, common))
        for _ in range(spare.count):
            Thread(target=take, args=(packed,), daemon=True).start()
    try:
        while (i := _next(left)) is not None:
            done[i] = work(items[i])
    finally:
        left.clear()
    for thread in taken:
        thread.join()
    return [done[i] if i in done else work(item) for i, item in enumerate(items)]


def _next(left: deque[int]) -> int | None:
    try:
        return left.popleft()
    except IndexError:
        return None


def _import(modules: Sequence[str]) -> None:
    for module in modules:
        importlib.import_module(module)


def _do(packed: bytes, i: int) -> bytes:
    work, items, common = pickle.loads(packed)
    places, sent = {id(thing): place for place, thing in enumerate(common)}, io.BytesIO()

    class Sender(cloudpickle.Pickler):  # type: ignore[misc]
        def persistent_id(self, thing: object) -> int | None:
            return places.get(id(thing))

    Sender(sent).dump(work(items[i]))
    return sent.getvalue()


class _Receiver(pickle.Unpickler):
    def __init__(self, sent: bytes, common: Sequence[object]) -> None:
        super().__init__(io.BytesIO(sent))
        self._common = common

    def persistent_load(self, place: Any) -> object:
        return self._common[place]
