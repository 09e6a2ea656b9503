import pytest

import vaxplan as vp

NAMES = ["korea-hepa", "korea-covid", "south-africa-hepa", pytest.param("korea-hepa-cohorts", marks=pytest.mark.slow)]


@pytest.mark.parametrize("name", NAMES)
def test_a_page_gives_the_declared_parameters(name, refresh):
    page = (refresh.HERE / f"{name}.md").read_text(encoding="utf-8")
    assert refresh.parameters(vp.load_problem(name)) in page, "Run python docs/studies/refresh.py"
