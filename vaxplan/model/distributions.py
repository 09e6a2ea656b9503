"""The uncertainty of a parameter. A distribution centres on the value of the parameter that carries it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy import special

from vaxplan.arrays import Floats
from vaxplan.errors import InputError


class Distribution(ABC):
    """`centre` is the value of the parameter that carries the distribution."""

    @abstractmethod
    def quantile(self, q: Floats, centre: float) -> Floats:
        """The values below which the shares `q` of the distribution lie."""

    @abstractmethod
    def describe(self, centre: float) -> str:
        """The distribution in words, for a table of parameters."""

    def follows(self, declared: float, centre: float) -> bool:
        """Whether it moves with its parameter from the declared value to another, and can be centred there."""
        if centre == declared:
            return True
        q = np.array([0.25, 0.75])
        try:
            return not np.array_equal(self.quantile(q, centre), self.quantile(q, declared))
        except InputError:
            return False

    def _require_numbers(self, **values: object) -> None:
        for name, value in values.items():
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"{type(self).__name__}: {name} is {value!r}. Give a finite number.")


@dataclass(frozen=True, kw_only=True)
class _Family(Distribution):
    """A family of two parameters, fixed by its mean and spread or by the two ends of an interval."""

    mean: float | None = None
    se: float | None = None
    cv: float | None = None
    interval: tuple[float, float] | None = None
    level: float = 0.95

    _support = (-math.inf, math.inf)

    def __post_init__(self) -> None:
        name = type(self).__name__
        if sum(spread is not None for spread in (self.se, self.cv, self.interval)) != 1:
            raise InputError(f"{name} needs exactly one of se, cv and interval, as in {name}(cv=0.2).")
        given = {"mean": self.mean, "se": self.se, "cv": self.cv, "level": self.level}
        self._require_numbers(**{key: value for key, value in given.items() if value is not None})
        if (self.se or self.cv or 0) < 0:
            raise InputError(f"{name}: the spread is negative. Give an se or cv of zero or more.")
        if not 0 < self.level < 1:
            raise InputError(f"{name}: level is {self.level:g}. Give a share between 0 and 1, like 0.95.")
        if self.interval is None:
            if self.mean is not None:
                self._moments(self.mean)
            return
        if self.mean is not None:
            raise InputError(f"{name}: the ends of the interval already fix the mean. Leave the mean out.")
        if np.shape(self.interval) != (2,):
            raise InputError(f"{name}: interval is {self.interval!r}. Give its two ends, (low, high).")
        low, high = self.interval
        self._require_numbers(low=low, high=high)
        if not self._support[0] < low < high < self._support[1]:
            raise InputError(
                f"{name}: the interval is ({low:g}, {high:g}). Give the lower end first, and both "
                f"strictly between {self._support[0]:g} and {self._support[1]:g}."
            )
        object.__setattr__(self, "interval", (low, high))

    def quantile(self, q: Floats, centre: float) -> Floats:
        mean, se = self._moments(centre)
        return self._quantile(np.asarray(q, dtype=float), mean, se) if se else np.full(np.shape(q), mean)

    def describe(self, centre: float) -> str:
        mean, se = self._moments(centre)
        if not se:
            return f"fixed at {mean:g}"
        low, high = self._quantile(self._tails, mean, se)
        interval = f"{100 * self.level:g}% interval {_short(low)} to {_short(high)}"
        return f"{type(self).__name__}, mean {_short(mean)}, SE {_short(se)} ({interval})"

    @property
    def _tails(self) -> Floats:
        return np.array([(1 - self.level) / 2, (1 + self.level) / 2])

    def _moments(self, centre: float) -> tuple[float, float]:
        if self.interval is not None:
            return self._fit(*self.interval)
        mean = float(centre if self.mean is None else self.mean)
        se = self.se if self.se is not None else abs(mean) * (self.cv or 0.0)
        low, high = self._support
        if not (low < mean < high if se else low <= mean <= high):
            raise InputError(
                f"{type(self).__name__} cannot have a mean of {mean:g}: its values lie between {low:g} and "
                f"{high:g}. Change the value, or choose another distribution."
            )
        # Of all distributions with this mean, the one with all its mass at the two ends spreads the most.
        if se and se**2 >= (most := (mean - low) * (high - mean)):
            raise InputError(
                f"{type(self).__name__} with a mean of {mean:g} cannot have an SE of {se:g}. "
                f"Give an SE below {math.sqrt(most):.3g}."
            )
        return mean, se

    @abstractmethod
    def _quantile(self, q: Floats, mean: float, se: float) -> Floats: ...

    @abstractmethod
    def _fit(self, low: float, high: float) -> tuple[float, float]:
        """The mean and standard error that put the two tails at `low` and `high`."""

    def _solve(self, gap: Callable[[float], float], smallest: float = 1e-2) -> float:
        """The shape parameter at which `gap` is zero."""
        from scipy.optimize import brentq  # slow to import

        try:
            return math.exp(brentq(lambda x: gap(math.exp(x)), math.log(smallest), 25, xtol=1e-13))
        except ValueError:
            raise InputError(
                f"No {type(self).__name__} has the interval {self.interval}. Give se or cv instead."
            ) from None


class Normal(_Family):
    """For a quantity of either sign. Give one of `se`, `cv` and `interval`."""

    def _quantile(self, q: Floats, mean: float, se: float) -> Floats:
        return mean + se * special.ndtri(q)

    def _fit(self, low: float, high: float) -> tuple[float, float]:
        return (low + high) / 2, (high - low) / 2 / special.ndtri(self._tails)[1]


class LogNormal(_Family):
    """For a ratio or a rate. `mean`, `se`, `cv` and `interval` are on the natural scale, not in logs."""

    _support = (0.0, math.inf)

    def _quantile(self, q: Floats, mean: float, se: float) -> Floats:
        variance = math.log1p((se / mean) ** 2)
        return np.asarray(mean * np.exp(math.sqrt(variance) * special.ndtri(q) - variance / 2))

    def _fit(self, low: float, high: float) -> tuple[float, float]:
        variance = (math.log(high / low) / 2 / special.ndtri(self._tails)[1]) ** 2
        mean = math.sqrt(low * high) * math.exp(variance / 2)
        return mean, mean * math.sqrt(math.expm1(variance))


class Gamma(_Family):
    """For a cost, a duration or a rate. Give one of `se`, `cv` and `interval`."""

    _support = (0.0, math.inf)

    def _quantile(self, q: Floats, mean: float, se: float) -> Floats:
        return np.asarray(special.gammaincinv((mean / se) ** 2, q) * se**2 / mean)

    def _fit(self, low: float, high: float) -> tuple[float, float]:
        below, above = self._tails
        shape = self._solve(lambda k: special.gammainc(k, special.gammaincinv(k, above) * low / high) - below)
        scale = high / special.gammaincinv(shape, above)
        return shape * scale, math.sqrt(shape) * scale


class Beta(_Family):
    """For a probability or a share. Give one of `se`, `cv` and `interval`."""

    _support = (0.0, 1.0)

    def _quantile(self, q: Floats, mean: float, se: float) -> Floats:
        size = mean * (1 - mean) / se**2 - 1
        return np.asarray(special.betaincinv(mean * size, (1 - mean) * size, q))

    def _fit(self, low: float, high: float) -> tuple[float, float]:
        below, above = self._tails
        # For each a, one b puts the upper tail at `high`; a then moves until the lower tail is at `low`.
        a = self._solve(lambda a: special.betainc(a, special.btdtrib(a, above, high), low) - below)
        size = a + special.btdtrib(a, above, high)
        mean = a / size
        return mean, math.sqrt(mean * (1 - mean) / (size + 1))


@dataclass(frozen=True)
class _Range(Distribution):
    low: float
    high: float

    def __post_init__(self) -> None:
        self._require_numbers(low=self.low, high=self.high)
        if self.low > self.high:
            raise InputError(f"{type(self).__name__}({self.low:g}, {self.high:g}): give the lower end first.")


class Uniform(_Range):
    """Every value from `low` to `high` is equally likely."""

    def quantile(self, q: Floats, centre: float) -> Floats:
        return np.asarray(self.low + (self.high - self.low) * np.asarray(q, dtype=float))

    def describe(self, centre: float) -> str:
        return f"Uniform, {_short(self.low)} to {_short(self.high)}"


@dataclass(frozen=True)
class Triangular(_Range):
    """From `low` to `high`, most likely at `mode`, which is by default the parameter's value."""

    mode: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mode is not None:
            self._require_numbers(mode=self.mode)
            self._peak(self.mode)

    def quantile(self, q: Floats, centre: float) -> Floats:
        q, peak, width = np.asarray(q, dtype=float), self._peak(centre), self.high - self.low
        rising = self.low + np.sqrt(q * width * (peak - self.low))
        falling = self.high - np.sqrt((1 - q) * width * (self.high - peak))
        return np.where(q * width < peak - self.low, rising, falling)

    def describe(self, centre: float) -> str:
        return f"Triangular, {_short(self.low)} to {_short(self.high)}, mode {_short(self._peak(centre))}"

    def _peak(self, centre: float) -> float:
        peak = centre if self.mode is None else self.mode
        if not self.low <= peak <= self.high:
            raise InputError(
                f"Triangular({self.low:g}, {self.high:g}) cannot have its mode at {peak:g}. "
                "Widen the range, or give a mode inside it."
            )
        return peak


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
