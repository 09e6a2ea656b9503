"""What the page makes of the library's advice."""

import ast
import re
from pathlib import Path

import pytest

import vaxplan
from vaxplan.app.advice import for_the_page


def wordings(path):
    """Each message that a file yields, with X for whatever is filled in."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Yield) and isinstance(node.value, ast.JoinedStr | ast.Constant):
            parts = node.value.values if isinstance(node.value, ast.JoinedStr) else [node.value]
            yield "".join(str(part.value) if isinstance(part, ast.Constant) else "X" for part in parts)


def test_no_caution_reaches_the_page_with_a_python_argument():
    cautions = [text for path in Path(vaxplan.__file__).parent.rglob("*cautions.py") for text in wordings(path)]
    assert any("once=True" in text for text in cautions)
    assert [text for text in map(for_the_page, cautions) if re.search(r"\w=", text)] == []


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("It is odd. Raise 'price=high' a little.", "It is odd. Raise 'price=high' a little."),
        ('Odd. Read it with period="year" (--period year).', "Odd. Read it with “year” under Each row covers."),
        ("Odd. Give it until=. It counts.", "Odd. It counts. A modeller can change this in the problem's file."),
    ],
)
def test_only_what_needs_code_is_left_to_a_modeller(message, shown):
    assert for_the_page(message) == shown
