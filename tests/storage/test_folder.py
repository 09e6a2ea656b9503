"""A save happens as a whole or not at all, and touches only its own files."""

import errno
import itertools
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import vaxplan as vp
from vaxplan.storage import disk
from vaxplan.storage.folder import check_destination, check_not_in_use
from vaxplan.storage.saved import write_result

TABLES = {"old": ("cea", "psa"), "new": ("cea", "voi")}
STEPS = ("fsync", "mkdir", "rename", "replace", "rmdir", "unlink")


def save(which, folder):
    result = vp.Result({name: pd.DataFrame({"run": [which]}) for name in TABLES[which]}, {"run": which})
    write_result(result, folder, {"report.html": which.encode(), f"figures/{which}.svg": which.encode()})


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and ".vaxplan" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def whole(folder):
    """Which result the folder holds, once it is known to hold all of that one and nothing of the other."""
    result = vp.load(folder)
    which = result.run["run"]
    assert {name: table["run"][0] for name, table in result.tables.items()} == dict.fromkeys(TABLES[which], which)
    files = contents(folder)
    own = {"run.json", "tables.xlsx", "report.html", f"figures/{which}.svg", *(f"{t}.csv" for t in TABLES[which])}
    assert files.keys() == own | {"notes.txt"}
    assert (files["report.html"], files["notes.txt"]) == (which.encode(), b"mine")
    return which


@pytest.fixture
def folder(tmp_path):
    save("old", tmp_path / "out")
    (tmp_path / "out" / "notes.txt").write_text("mine")
    return tmp_path / "out"


def before_each_step(patch, action):
    for name in STEPS:
        real = getattr(os, name)
        patch.setattr(os, name, lambda *a, real=real, **k: (action(), real(*a, **k))[1])


def test_a_kill_at_any_step_leaves_one_whole_result(folder, tmp_path, monkeypatch):
    """A copy of the folder before a step is what a kill at that step would leave."""
    copies, copying = [], []

    def copy():
        if not copying:
            copying.append(True)
            copies.append(shutil.copytree(folder, tmp_path / str(len(copies))))
            copying.clear()

    with monkeypatch.context() as patch:
        before_each_step(patch, copy)
        save("new", folder)
    found = []
    for left in copies:
        seen = b" ".join(content for name, content in contents(left).items() if name.endswith(("csv", "html", "svg")))
        assert not (b"old" in seen and b"new" in seen)
        again = shutil.copytree(left, f"{left}-again")
        found.append(whole(left))
        save("old", tmp_path / again)
        assert whole(tmp_path / again) == "old"
    assert [which for which, _ in itertools.groupby(found)] == ["old", "new"]


def test_a_full_disk_at_any_step_leaves_one_whole_result(folder, monkeypatch):
    refused = set()
    for room in itertools.count():
        steps = itertools.count()

        def fill(steps=steps, room=room):
            if next(steps) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")

        try:
            with monkeypatch.context() as patch:
                before_each_step(patch, fill)
                save("new", folder)
        except vp.InputError as error:
            assert "No space left" in str(error)
            refused.add(whole(folder))
            save("old", folder)
        else:
            break
    assert refused == {"old", "new"}
    assert whole(folder) == "new"


def test_a_failed_save_gives_its_space_back(folder, monkeypatch):
    def overflow(tables, file):
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents(folder)
    monkeypatch.setattr("vaxplan.storage.saved.write_workbook", overflow)
    with pytest.raises(vp.InputError, match="No space left"):
        save("new", folder)
    assert contents(folder) == before
    assert not list((folder / ".vaxplan").rglob("*.csv"))


@pytest.mark.parametrize("refusal", [None, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_saves_at_the_same_time_take_turns_on_drives_with_and_without_locks(folder, monkeypatch, refusal):
    def no_flock(*_):
        raise OSError(refusal, os.strerror(refusal))

    if refusal:
        monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_flock)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda which: save(which, folder), ["new", "old"] * 3))
    assert whole(folder) in TABLES


@pytest.mark.parametrize(
    "look", [lambda folder: save("old", folder), whole, lambda f: check_destination(f, ["voi.csv"])]
)
def test_a_save_that_overtakes_a_reader_is_not_taken_for_damage(folder, monkeypatch, look):
    """The reader has the earlier run.json in hand when another save replaces all the files."""
    read_bytes, overtaken = Path.read_bytes, []

    def read_and_be_overtaken(path):
        content = read_bytes(path)
        if not overtaken:
            overtaken.append(threading.Thread(target=save, args=("new", folder)))
            overtaken[0].start()
            overtaken[0].join()
        return content

    monkeypatch.setattr(Path, "read_bytes", read_and_be_overtaken)
    look(folder)
    assert overtaken
    assert whole(folder) in TABLES


@pytest.fixture
def hold_open(monkeypatch):
    """As on Windows, a file that another program has open can be read, but not renamed, replaced or deleted."""
    refusals = {}

    def guarded(real):
        def call(*paths, **options):
            for path in map(Path, paths):
                if refusals.get(path):
                    refusals[path] -= 1
                    raise PermissionError(errno.EACCES, "The file is being used by another process", str(path))
            return real(*paths, **options)

        return call

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(disk.time, "sleep", lambda seconds: None)
    return refusals


@pytest.mark.parametrize("name", ["cea.csv", "tables.xlsx", "figures/old.svg", "run.json", ".vaxplan/next/voi.csv"])
def test_a_file_held_open_leaves_the_earlier_result_in_place_and_keeps_the_new_one(folder, hold_open, name):
    before = contents(folder)
    hold_open[folder / name] = 1000
    with pytest.raises(vp.InputError, match=f"{Path(name).name}. Close any program.*has changed.*unsaved"):
        save("new", folder)
    assert contents(folder) == before
    assert whole(folder) == "old"
    assert vp.load(folder / ".vaxplan" / "unsaved").run["run"] == "new"
    hold_open.clear()
    save("new", folder)
    assert whole(folder) == "new"
    assert [path.name for path in (folder / ".vaxplan").iterdir() if path.is_dir()] == []


def test_a_file_held_open_is_found_before_the_work(folder, hold_open):
    check_not_in_use(folder)
    hold_open[folder / "tables.xlsx"] = 1000
    with pytest.raises(vp.InputError, match=r"tables\.xlsx. Close any program"):
        check_not_in_use(folder)


def test_a_virus_scanner_is_waited_for(folder, hold_open):
    held = ["tables.xlsx", ".vaxplan/staged", ".vaxplan/next/report.html"]
    hold_open.update({folder / name: 3 for name in held})
    save("new", folder)
    assert whole(folder) == "new"
    assert not any(hold_open.values())


@pytest.mark.parametrize("moves", range(1, 13))
def test_ctrl_c_while_files_move_leaves_the_earlier_result_in_place(folder, monkeypatch, moves):
    before, count, replace = contents(folder), itertools.count(), os.replace

    def move_then_interrupt(source, target):
        replace(source, target)
        if next(count) == moves:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", move_then_interrupt)
    with pytest.raises(KeyboardInterrupt):
        save("new", folder)
    assert contents(folder) == before if moves < 12 else whole(folder) == "new"  # the twelfth move is the last


def test_a_drive_that_cannot_flush_still_saves(folder, monkeypatch):
    def refuse(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, "fsync", refuse)
    save("new", folder)
    assert whole(folder) == "new"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("voi.csv", "voi.csv is not part of a saved result"),
        ("figures/new.svg", "new.svg is not part of a saved result"),
        ("psa.csv", "psa.csv has been edited"),
        ("tables.xlsx", "tables.xlsx has been edited"),
        ("run.json", "not written by vaxplan"),
    ],
)
def test_other_peoples_work_is_never_overwritten(folder, name, message):
    (folder / name).write_text("mine")
    before = contents(folder)
    with pytest.raises(vp.InputError, match=message):
        save("new", folder)
    assert contents(folder) == before


def test_working_files_of_other_analyses_stay(folder):
    chunks = [folder / ".chunks" / "0.npy", folder / ".vaxplan" / "chunks" / "0.npy"]
    for chunk in chunks:
        chunk.parent.mkdir()
        chunk.write_text("draws")
    save("new", folder)
    assert [chunk.read_text() for chunk in chunks] == ["draws"] * 2


def test_the_destination_is_checked_without_being_made(folder):
    check_destination(folder / "a" / "b", ["cea.csv"], [folder / "psa.csv"])
    assert not (folder / "a").exists()
    check_destination(folder, ["cea.csv"], [folder / "notes.txt"])
    with pytest.raises(vp.InputError, match=r"notes\.txt is not a folder"):
        check_destination(folder / "notes.txt" / "a", [])
    for source in (folder / "psa.csv", folder):
        with pytest.raises(vp.InputError, match="would replace the input"):
            check_destination(folder, [], [source])
