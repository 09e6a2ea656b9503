"""Where a strategy sets the levers, period by period."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from vaxplan.arrays import Floats
from vaxplan.errors import InputError, unknown
from vaxplan.model.expressions import NUMBER, Expression, find, with_power
from vaxplan.model.parameters import Control, Parameter
from vaxplan.model.scope import Values, evaluate
from vaxplan.model.units import read_unit
from vaxplan.planning.programmes import FIRST_DOSES
from vaxplan.planning.strategies import Campaign, Coverage, Schedule, Setting, Strategy
from vaxplan.planning.timeline import Timeline
from vaxplan.population.population import Population
from vaxplan.simulation.simulator import Simulator
from vaxplan.simulation.system import System


@dataclass(frozen=True, eq=False)
class Levers:
    """Levels as periods x levers: doses in the period, a control's value, or the share of it that a coverage runs.

    They are `numbers` plus each of the `scaled` patterns times its quantity, which may hang on parameters.
    """

    numbers: Floats
    scaled: tuple[tuple[Expression, Floats], ...]
    population: Population

    def at(self, values: Values) -> Floats:
        """Draws x periods x levers; one draw if no quantity is drawn."""
        levels = self.numbers[None]
        for quantity, pattern in self.scaled:
            levels = levels + evaluate(quantity, self.population, values)[:, :, None] * pattern
        return levels

    def plus(self, levels: Floats) -> Self:
        return replace(self, numbers=self.numbers + levels)


def fixed_levers(simulator: Simulator, strategy: Strategy) -> Levers:
    """All that the strategy decides in advance. Optimised programmes are off, and optimised controls rest."""
    system, timeline = simulator.system, simulator.timeline
    resting = [lever.resting if isinstance(lever, Control) else 0.0 for lever in system.levers]
    numbers, scaled = np.tile(resting, (len(timeline), 1)), []
    taken = np.zeros_like(numbers)
    for item in strategy.fixed:
        if isinstance(item, Schedule):
            numbers += _scheduled(item.table, timeline, system)
            continue
        what = f"A {type(item).__name__.lower()} of strategy {strategy.name!r}"
        start, until = timeline.between(item.start, item.until, timeline.planning, what)
        if start < timeline.edges[0] - 1e-9 or (isinstance(item, Campaign) and until > timeline.edges[-1] + 1e-9):
            raise InputError(
                f"{what} reaches outside the simulation, {timeline.dates[0]} to {timeline.dates[-1]}. "
                "Correct its dates."
            )
        running, pattern = timeline.overlap(start, until), np.zeros_like(numbers)
        if isinstance(item, Coverage):
            numbers[:, system.levers.index(item)] += running
        elif isinstance(item, Setting):
            lever = system.levers.index(item.control)
            pattern[:, lever] = running
            taken += pattern
            if taken.max() > 1 + 1e-9 or item.control in strategy.optimise:
                raise InputError(f"{what} sets {item.control.name!r}, which is already decided. Keep one.")
            numbers -= item.control.resting * pattern
            scaled.append((_setting(item, simulator, what), pattern))
        else:
            doses = with_power(item.doses, NUMBER, f"{what}: its doses")
            if simulator.number(doses, f"{what}: its doses") < 0:
                raise InputError(f"{what} has a negative number of doses. Give zero or more.")
            over_time = running * timeline.lengths
            pattern += np.outer(over_time / over_time.sum(), _by_size(item, system, what))
            scaled.append((doses, pattern))
    return Levers(numbers, tuple(scaled), simulator.population)


def as_doses(system: System, levels: Floats, counts: Floats) -> Floats:
    """The levels with every coverage turned into the first doses that it took."""
    doses = levels.copy()
    for i, coverage in enumerate(system.levers):
        if isinstance(coverage, Coverage) and levels[:, i].any():
            doses[:, i] = 0
            for j, target in enumerate(system.targets):
                if target.programme is coverage.programme:
                    doses[: len(counts), j] = counts @ system.accounts.of(FIRST_DOSES, [target.programme], target.bands)
    return doses.clip(0, out=doses, where=np.arange(levels.shape[1]) < len(system.targets))


def _setting(setting: Setting, simulator: Simulator, what: str) -> Expression:
    """The value in the control's own unit, in which a plain number is taken to be."""
    control = setting.control
    in_percent = control.time_power == NUMBER and any(
        p.time_power == NUMBER and read_unit(p.unit).value != 1 for p in find(Parameter, setting.value)
    )
    if in_percent or (isinstance(setting.value, Expression) and setting.value.time_power != NUMBER):
        value = with_power(setting.value, control.time_power, what) / read_unit(control.unit)
    else:
        value = with_power(setting.value, NUMBER, what)
    rounding = 1e-12 * (control.at_most - control.at_least)  # of the change of unit
    if not control.at_least - rounding <= simulator.number(value, what) <= control.at_most + rounding:
        raise InputError(f"{what} puts {control.name!r} outside its bounds. Correct the value or the bounds.")
    return value


def _by_size(campaign: Campaign, system: System, what: str) -> Floats:
    bands = system.ages.select(campaign.ages or campaign.programme.groups, what)
    sizes, covered = np.zeros(len(system.levers)), 0
    for i, target in enumerate(system.targets):
        if target.programme is campaign.programme and np.isin(target.bands, bands).all():
            sizes[i] = system.model.population.people[target.bands].sum() + 1e-300
            covered += len(target.bands)
    if covered < len(bands):
        raise InputError(
            f"{what} is for ages {campaign.ages}, which are not whole target groups of its programme. "
            f"Choose from: {', '.join(campaign.programme.groups)}."
        )
    return np.asarray(sizes / sizes.sum())


def _scheduled(table: pd.DataFrame, timeline: Timeline, system: System) -> Floats:
    periods = {date: k for k, date in enumerate(timeline.dates[:-1]) if k >= timeline.planning.start}
    levels = np.full((len(timeline), len(system.levers)), np.nan)
    programmes = table["programme"] if "programme" in table else [None] * len(table)
    found: dict[tuple[object, object], int] = {}
    for programme, group, when, doses in zip(
        programmes, table["age_group"], table["period_start"], table["doses"], strict=True
    ):
        what = f"The schedule's row for ages {group} on {str(when)[:10]}"
        if (programme, group) not in found:
            found[programme, group] = _target(programme, str(group), system, what)
        date = timeline.clock.date(timeline.clock.time(when))
        if date not in periods:
            raise InputError(
                f"{what} does not start a {timeline.period} between {timeline.clock.origin} and "
                f"{timeline.dates[-2]}. Give one row for each period, dated by its first day."
            )
        if isinstance(doses, str) or not 0 <= doses < np.inf:
            raise InputError(f"{what} has {doses!r} doses. Give a number, zero or more.")
        if not np.isnan(levels[periods[date], found[programme, group]]):
            raise InputError(f"{what} appears twice. Add the rows together, or keep one strategy's rows.")
        levels[periods[date], found[programme, group]] = doses
    return np.asarray(np.nan_to_num(levels))


def _target(programme: str | None, group: str, system: System, what: str) -> int:
    names = [target.programme.name for target in system.targets]
    if programme is not None and programme not in names:
        raise unknown("programme in the schedule:", programme, names)
    bands = system.ages.select(group, what)
    offered = [i for i, name in enumerate(names) if programme in (None, name)]
    matches = [i for i in offered if np.array_equal(system.targets[i].bands, bands)]
    if len(matches) > 1:
        raise InputError(f"{what} could belong to several programmes. Add a programme column to the schedule.")
    if not matches:
        groups = ", ".join(f"{system.targets[i].group} ({names[i]})" for i in offered)
        raise InputError(f"{what} matches no target group. Choose from: {groups}.")
    return matches[0]
