"""File operations that hold up on other people's machines: Windows, virus scanners and network drives."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from filelock import FileLock, SoftFileLock

_LOCK_WAIT = 120  # seconds
_PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5)  # seconds between tries; a scanner lets go within a moment
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


def is_in_use(error: BaseException) -> bool:
    """Whether this is how a system refuses a file that another program has open."""
    return isinstance(error, PermissionError) or (isinstance(error, OSError) and error.errno == errno.EBUSY)


def move(source: Path, target: Path) -> None:
    """Rename a file or folder, trying again for a few seconds while another program has it open."""
    for pause in _PAUSES:
        try:
            source.replace(target)
        except OSError as error:
            if not is_in_use(error):
                raise
            time.sleep(pause)
        else:
            return
    source.replace(target)


def flush_file(file: BinaryIO) -> None:
    """Wait until the file is on the disk, if the drive can say so."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


def flush_folder(folder: Path) -> None:
    """Wait until the folder's list of files is on the disk. Windows and some network drives cannot."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other threads and processes out of the block, with a lock in this folder.

    The system's lock is best, since it ends with its process. On a drive that has none, the lock is a marker file.
    """
    folder.mkdir(parents=True, exist_ok=True)
    native = _has_system_locks(folder)
    with (FileLock if native else SoftFileLock)(folder / ("lock" if native else "busy"), timeout=_LOCK_WAIT):
        yield


def _has_system_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with (folder / "lock").open("a+b") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno in (errno.EAGAIN, errno.EACCES)  # someone holds it, so it works
    return True
