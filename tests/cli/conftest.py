import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

from vaxplan.cli import main


@pytest.fixture
def vaxplan(tmp_path, monkeypatch, capsys):
    """Runs a command line in an empty folder that holds the small problem as town.py."""
    monkeypatch.chdir(tmp_path)
    Path("town.py").write_text("import vaxplan as vp\nfrom examples import *\nproblem = town()\n")

    def run(line):
        status = main(shlex.split(line))
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def undrawn(monkeypatch):
    """Skips the figures, which take most of a command's time."""
    monkeypatch.setattr("vaxplan.report.files", lambda result: {"report.html": b"page"})
