"""Amounts of other years and currencies, brought to those of the analysis."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from vaxplan.errors import InputError
from vaxplan.model.expressions import NUMBER, Constant, Expression, Quantity, expression, with_power


@dataclass(frozen=True, eq=False)
class Prices:
    """Converts to the `currency` of a `year`. Call it on an amount: `usd(38_500, "ZAR", 2015)`.

    An amount is changed into the `local` currency at the rate of its own year, inflated by the local price index,
    and changed into `currency` at the rate of `year`. That suits what is bought locally, such as hospital care.

    index: the local price index by year, on any base.
    exchange: by currency and year, the local money that one unit of it buys: `{"USD": {2020: 16.61}}`.
    """

    currency: str
    year: int
    _: KW_ONLY
    local: str
    index: Mapping[int, Quantity] = field(default_factory=dict)
    exchange: Mapping[str, Mapping[int, Quantity]] = field(default_factory=dict)

    def __call__(self, amount: Quantity, currency: str, year: int) -> Expression:
        local = expression(amount) * self._rate(currency, year)
        if year != self.year:
            local = local * _at(self.index, self.year, "price index") / _at(self.index, year, "price index")
        return local / self._rate(self.currency, self.year)

    def _rate(self, currency: str, year: int) -> Quantity:
        if currency == self.local:
            return 1.0
        return _at(self.exchange.get(currency, {}), year, f"exchange rate of {self.local} per {currency}")


def _at(series: Mapping[int, Quantity], year: int, what: str) -> Expression:
    if not isinstance(series, Mapping) or year not in series:
        raise InputError(f"Prices has no {what} for {year}. Add it, keyed by the year.")
    value = with_power(series[year], NUMBER, f"The {what} for {year}")
    if isinstance(value, Constant) and value.value <= 0:
        raise InputError(f"The {what} for {year} is {value.value:g}. Give a positive number.")
    return value
