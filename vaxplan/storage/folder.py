"""A folder whose files are replaced as a whole, and in which other people's files are never touched.

A save writes every file under `.vaxplan/staged`, and commits by renaming that folder to `.vaxplan/next`. Up to then
the earlier result is untouched. After it, the old files leave and then the new ones move in, so the two are never
mixed. That needs no disk space, and if it is cut short, the next load or save finishes it.
"""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

from vaxplan.errors import InputError
from vaxplan.words import listing

FORMAT_VERSION = 1
RECORD = "run.json"
WORKING = ".vaxplan"
Writer = Callable[[BinaryIO], object]
_PATH = re.compile(r"(figures/)?\w[\w. -]*")  # all that a manifest may name, so that none can reach outside
_PATIENCE = 120  # seconds


def read_record(folder: Path) -> dict[str, Any]:
    """What run.json holds, once any save that was cut short has been finished."""
    with _reporting(folder, "read"):
        if (folder / WORKING / "next").is_dir():
            with _locked(folder):
                _move_in(folder)
        if not folder.is_dir():
            raise InputError(f"There is no folder {folder}. Give the folder that a result was saved in.")
        if not (folder / RECORD).exists():
            raise InputError(f"{folder} holds no result: it has no {RECORD}. Give the folder that one was saved in.")
        return _parsed(folder / RECORD)


def is_unchanged(path: Path, digest: str) -> bool:
    return path.is_file() and _digest(path) == digest


def check_destination(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse now what `replace_files` would refuse later, and a save that would remove its own `inputs`."""
    with _reporting(folder, "written"):
        if (folder / WORKING / "next").is_dir():
            read_record(folder)
        nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise InputError(f"{nearest} is not a folder, so no result can be saved in it. Choose another (--out).")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"You have no permission to write in {nearest}. Choose another folder (--out).")
        own = {(folder / name).resolve() for name in _check_ownership(folder, names)}
        for path in inputs:
            if {path.resolve(), (path / RECORD).resolve()} & own:
                raise InputError(f"Saving in {folder} would replace the input {path}. Choose another folder (--out).")


def replace_files(folder: Path, writers: Mapping[str, Writer], run: Mapping[str, Any], tables: object) -> None:
    """Make these files, with a run.json that lists them, the folder's result."""
    for name in writers:
        if not _PATH.fullmatch(name):
            raise InputError(f"{name!r} cannot name a file of a result. Use letters, digits and underscores.")
    check_destination(folder, writers)
    staged = folder / WORKING / "staged"
    with _reporting(folder, "written"), _locked(folder):
        _move_in(folder)
        shutil.rmtree(staged, ignore_errors=True)
        try:
            files = {name: _write(staged / name, writer) for name, writer in writers.items()}
            record = {"format_version": FORMAT_VERSION, **run, "manifest": {"files": files, "tables": tables}}
            text = json.dumps(record, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
            _write(staged / RECORD, lambda file: file.write(text.encode(errors="backslashreplace")))
            _check_ownership(folder, writers)
            for part in {(staged / name).parent for name in (RECORD, *writers)}:
                _flush_folder(part)
                (folder / part.relative_to(staged)).mkdir(exist_ok=True)
            staged.rename(staged.with_name("next"))
        finally:
            shutil.rmtree(staged, ignore_errors=True)
        _flush_folder(staged.parent)
        _move_in(folder)


def _move_in(folder: Path) -> None:
    """Every step can be repeated. The old run.json leaves last of the old files, and the new one arrives last."""
    new = folder / WORKING / "next"
    if (new / RECORD).exists():
        names = _parsed(new / RECORD)["manifest"]["files"]
        _check_ownership(folder, [name for name in names if (new / name).exists()])
        for name in _own(folder):
            (folder / name).unlink(missing_ok=True)
        for name in (*names, RECORD):
            if (new / name).exists():
                (new / name).replace(folder / name)
        with suppress(OSError):
            (folder / "figures").rmdir()
        _flush_folder(folder)
    shutil.rmtree(new, ignore_errors=True)


def _own(folder: Path) -> dict[str, str | None]:
    """The files of the result in the folder, with their digests."""
    if not (folder / RECORD).exists():
        return {}
    try:
        return {**_parsed(folder / RECORD)["manifest"]["files"], RECORD: None}
    except InputError as error:
        raise InputError(f"{error} It will not be overwritten: move it away, or choose another folder.") from None


def _check_ownership(folder: Path, names: Iterable[str]) -> list[str]:
    own = _own(folder)
    there = [name for name in dict.fromkeys([*own, *names, RECORD]) if os.path.lexists(folder / name)]
    foreign = [name for name in there if name not in own]
    figures = folder / "figures"
    if figures.is_symlink() or figures.is_file():
        foreign.append("figures")
    changed = [name for name in there if (digest := own.get(name)) and not is_unchanged(folder / name, digest)]
    for found, why in ((foreign, "is not part of a saved result"), (changed, "has been edited since it was saved")):
        if found:
            others = f" The same holds for {listing(found[1:])}." if found[1:] else ""
            raise InputError(
                f"{folder / found[0]} {why}, and saving would overwrite it.{others} "
                "Move it away, or choose another folder (--out)."
            )
    return list(own)


def _parsed(path: Path) -> dict[str, Any]:
    damaged = InputError(f"{path} is damaged, or was not written by vaxplan.")
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
        version = record["format_version"]
        if type(version) is not int or version < 1:
            raise damaged
        if version <= FORMAT_VERSION and not all(map(_PATH.fullmatch, record["manifest"]["files"].keys())):
            raise damaged
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise damaged from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, which is newer than this vaxplan reads ({FORMAT_VERSION}). "
            "Upgrade vaxplan to open it."
        )
    return record


def _write(path: Path, writer: Writer) -> str:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        writer(file)
        file.flush()
        os.fsync(file.fileno())
    return _digest(path)


def _digest(path: Path) -> str:
    """SHA-256 without carriage returns, which version control adds on Windows."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block.replace(b"\r", b""))
    return digest.hexdigest()


def _flush_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network drives cannot
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    (folder / WORKING).mkdir(parents=True, exist_ok=True)
    with FileLock(folder / WORKING / "lock", timeout=_PATIENCE):
        yield


@contextmanager
def _reporting(folder: Path, done: str) -> Iterator[None]:
    try:
        yield
    except Timeout:
        raise InputError(f"Another run is saving in {folder}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise InputError(
            f"{folder} cannot be {done}: {error.strerror or error}. Nothing saved there is lost. "
            "Check the path, the free space, and that no other program has its files open."
        ) from error
