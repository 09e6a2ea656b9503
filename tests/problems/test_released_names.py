"""Programs build on the studies' parts. Each line of released_names.txt is a module, and what a release had in it."""

from importlib import import_module
from pathlib import Path

import pytest

LINES = [line.split() for line in Path(__file__).with_name("released_names.txt").read_text("utf-8").splitlines()]


@pytest.mark.parametrize(("module", "names"), [pytest.param(first, rest, id=first) for first, *rest in LINES])
def test_what_a_release_exported_can_still_be_imported(module, names):
    assert set(names) <= set(dir(import_module(f"vaxplan.problems.{module}")))
