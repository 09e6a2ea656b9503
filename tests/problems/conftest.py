import pytest
import refresh
from jobs import of_reproduction


@pytest.fixture
def documented():
    """Checks that a study's page gives the aims, the figures and the further tables of a reproduction."""

    def check(result):
        assert not (drift := refresh.drift(of_reproduction(result))), "\n".join([*drift, "Run docs/studies/refresh.py"])

    return check
