import pytest
from examples import town

import vaxplan as vp

usd = vp.Prices("USD", 2020, local="ZAR", index={2015: 80, 2020: 100}, exchange={"USD": {2015: 12, 2020: 16}})


@pytest.mark.parametrize(
    ("currency", "year", "expected"), [("ZAR", 2020, 10), ("ZAR", 2015, 12.5), ("USD", 2020, 160), ("USD", 2015, 150)]
)
def test_amounts_are_inflated_in_the_local_currency(currency, year, expected):
    assert town().number(usd(160, currency, year), "An amount") == pytest.approx(expected)


def test_an_exchange_rate_can_be_varied_like_any_parameter():
    prices = vp.Prices("USD", 2020, local="ZAR", exchange={"USD": {2020: vp.Parameter("rand", 16)}})
    problem = town(costs=[vp.Cost("care", prices(160, "ZAR", 2020), per="cases")]).set(rand=20)
    solution = vp.solve(problem, ["none"])
    cases = solution.totals.set_index("outcome")["value"]["cases"]
    assert solution.costs["undiscounted"].sum() == pytest.approx(8 * cases)


def test_nothing_missing_is_guessed():
    with pytest.raises(vp.InputError, match="no price index for 2017"):
        usd(1, "ZAR", 2017)
    with pytest.raises(vp.InputError, match="no exchange rate of ZAR per EUR for 2020"):
        usd(1, "EUR", 2020)
    with pytest.raises(vp.InputError, match="Give a positive number"):
        vp.Prices("ZAR", 2020, local="ZAR", index={2015: 0, 2020: 100})(1, "ZAR", 2015)
