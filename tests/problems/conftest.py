import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

PAGES = Path(__file__).resolve().parents[2] / "docs" / "studies"


@pytest.fixture(scope="session")
def refresh():
    """The script that writes the generated parts of the studies' pages."""
    return SimpleNamespace(**runpy.run_path(str(PAGES / "refresh.py")))


@pytest.fixture
def documented():
    """Checks that a study's page gives the figures and the aims of a reproduction."""

    def check(result):
        page = (PAGES / f"{result.run['problem']}.md").read_text(encoding="utf-8")
        for aim in result.run["aims"]:
            assert f"{'Met' if aim['met'] else 'Missed'}: {aim['aim']}" in page
        shown = {cells[0]: cells[2] for line in page.splitlines() if len(cells := line[2:-2].split(" | ")) == 5}
        for row in result.reproduction.itertuples():
            text = shown[row.quantity].replace(",", "").replace(" million", "e6").replace(" billion", "e9")
            assert float(text or "nan") == pytest.approx(row.ours, rel=0.01, nan_ok=True), row.quantity

    return check
