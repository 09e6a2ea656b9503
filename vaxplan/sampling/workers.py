"""Chunks of work: done in this process, beside it on this machine, or on a Dask cluster."""

import logging
import threading
import time
import zipfile
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral
from os import PathLike, getpid
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import cloudpickle
import loky
import numpy as np
from numpy.typing import NDArray

from vaxplan.errors import InputError, SolverError
from vaxplan.progress import Progress
from vaxplan.sampling.fingerprint import fingerprint, installation

Chunk = TypeVar("Chunk")
Arrays: TypeAlias = Mapping[str, NDArray[Any]]
Finished: TypeAlias = Generator[tuple[int, Arrays], None, None]

MOST_WORKERS = 256
_WORTH_SHARING = 3.0  # seconds of work left; a new process takes about half as long to be ready
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ONE_AT_A_TIME = threading.Lock()  # CasADi is not safe in the several threads that a Dask worker may have
_log = logging.getLogger("vaxplan")


@dataclass(frozen=True)
class Workers:
    """Where chunks are done, and where finished ones are kept.

    count: processes on this machine, this one included. By default one for each core, if the work is long.
    scheduler: the address of a Dask scheduler, to use instead.
    resume: a folder that keeps finished chunks, and from which the very same work takes them up again.
    """

    count: int | None = None
    scheduler: str | None = None
    resume: str | PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.count is not None and not (isinstance(self.count, Integral) and 1 <= self.count <= MOST_WORKERS):
            raise InputError(f"The number of workers is {self.count!r}. Give a whole number from 1 to {MOST_WORKERS}.")
        if self.count is not None and self.scheduler is not None:
            raise InputError("A Dask scheduler brings its own workers. Give workers or scheduler, not both.")

    def map(self, work: Callable[[Chunk], Arrays], chunks: Sequence[Chunk], doing: str) -> list[Arrays]:
        """`work(chunk)` for each chunk, in order. `doing` labels the progress bar.

        `work` returns named arrays of numbers or text, and hangs on nothing but its own state and the chunk.
        Each process unpickles it once, so what it compiles serves all its chunks. To be resumed it should be a
        module's function, a `partial` of one, or a dataclass.
        """
        paths = self._paths(work, chunks)
        done = {i: kept for i, path in enumerate(paths) if (kept := _load(path)) is not None}
        if done:
            _log.info("Resuming from %d of %d finished chunks", len(done), len(chunks))
        left = deque((i, chunk) for i, chunk in enumerate(chunks) if i not in done)
        with Progress() as progress:

            def tell() -> None:
                if len(chunks) > 1:
                    progress.tell(doing, count=(len(done), len(chunks)))

            if left:
                tell()
                where = self.scheduler
                with closing(_on_cluster(work, left, where) if where else _locally(work, left, self.count)) as running:
                    for i, arrays in running:
                        done[i] = arrays
                        if paths:
                            _save(paths[i], arrays)
                        tell()
        return [done[i] for i in range(len(chunks))]

    def forget(self) -> None:
        """Remove the kept chunks, and their folder if it holds nothing else."""
        if self.resume is not None:
            with suppress(OSError):
                for path in Path(self.resume).glob(f"chunk-{'[0-9a-f]' * 32}.*"):
                    path.unlink()
                Path(self.resume).rmdir()

    def _paths(self, work: object, chunks: Sequence[object]) -> list[Path]:
        if self.resume is None:
            return []
        try:
            Path(self.resume).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot keep chunks in {self.resume}: {error.strerror}. Name another folder.") from None
        task = fingerprint(work)
        return [Path(self.resume, f"chunk-{fingerprint(task, chunk)[:32]}.npz") for chunk in chunks]


def _locally(work: Callable[[Chunk], Arrays], left: deque[tuple[int, Chunk]], count: int | None) -> Finished:
    if count is None:
        # The first chunk pays for compiling, so its time says little about the others unless it is long.
        count, discount = 1, _WORTH_SHARING
        while left and count == 1:
            started, (i, chunk) = time.perf_counter(), left.popleft()
            yield i, work(chunk)
            if (time.perf_counter() - started - discount) * len(left) > _WORTH_SHARING:
                count = loky.cpu_count()
            discount = 0
    if (others := min(count, len(left)) - 1) > 0:
        yield from _beside(work, left, others)
    for i, chunk in left:
        yield i, work(chunk)


def _beside(work: Callable[[Chunk], Arrays], left: deque[tuple[int, Chunk]], others: int) -> Finished:
    """This process works too, so the time that the others take to start is not lost."""
    pool, packed = pool_of(others), cloudpickle.dumps(work)
    running: dict[Future[Arrays], tuple[int, Chunk]] = {}
    try:
        while left or running:
            while len(left) > 1 and len(running) < others * (2 if len(left) > 2 * others else 1):
                future = pool.submit(_do, packed, left[-1][1])
                running[future] = left.pop()
            if left:
                i, chunk = left.popleft()
                yield i, work(chunk)
            for future in wait(running, 0 if left else None, FIRST_COMPLETED).done:
                yield running[future][0], future.result()
                del running[future]
    except BrokenExecutor:
        _log.warning("A worker process was lost, perhaps for want of memory. This process does the rest.")
        left.extend(running.values())
    finally:
        if running:
            pool.shutdown(wait=False, kill_workers=True)


def pool_of(others: int) -> Any:
    return loky.get_reusable_executor(others, timeout=30, env=_ONE_THREAD, initializer=_be_quiet)


def _be_quiet() -> None:
    _log.setLevel(logging.WARNING)  # progress is told by the process that shares the work out


def _on_cluster(work: Callable[[Chunk], Arrays], left: deque[tuple[int, Chunk]], address: str) -> Finished:
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. Install it with: pip install distributed") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r} ({error}). Check the address.") from None
    with client:
        if not client.nthreads():
            _log.warning("The Dask scheduler at %s has no workers yet. Waiting for some.", address)
        # As a task, not scattered data, so that Dask can make it again if the worker that holds it is lost.
        packed = client.submit(bytes, cloudpickle.dumps(work), pure=False)
        numbers = {client.submit(_do_remotely, packed, chunk, installation(), pure=False): i for i, chunk in left}
        try:
            for future, arrays in distributed.as_completed(numbers, loop=client.loop, with_results=True):
                yield numbers.pop(future), arrays
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise SolverError(f"The Dask cluster at {address} could not finish the work: {error}") from None


def _do(packed: bytes, chunk: object) -> Arrays:
    return _unpacked(packed)(chunk)


def _do_remotely(packed: bytes, chunk: object, expected: str) -> Arrays:
    if installation() != expected:
        raise InputError(
            "A Dask worker has other versions of vaxplan, CasADi, llvmlite, NumPy or SciPy than this machine, "
            "so its numbers could differ. Install the same versions everywhere."
        )
    with _ONE_AT_A_TIME:
        return _do(packed, chunk)


@lru_cache(maxsize=2)
def _unpacked(packed: bytes) -> Callable[[object], Arrays]:
    work: Callable[[object], Arrays] = cloudpickle.loads(packed)
    return work


def _load(path: Path) -> Arrays | None:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as kept:
            return dict(kept)
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile):  # absent or damaged: do it again
        return None


def _save(path: Path, arrays: Arrays) -> None:
    partial = path.with_suffix(f".{getpid()}.part")
    try:
        with partial.open("wb") as file:
            np.savez(file, **cast("dict[str, Any]", arrays))
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot keep chunks in {path.parent}: {error.strerror}. Name another folder.") from None
