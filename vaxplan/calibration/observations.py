"""Each row of data as weights on the ledger."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self, cast

import numpy as np
import pandas as pd
from scipy import sparse

from vaxplan.arrays import Floats, Integers
from vaxplan.calibration.data import Counts, Data, Prevalence
from vaxplan.errors import InputError, VaxplanWarning, require_distinct, unknown
from vaxplan.model.compartments import Compartment
from vaxplan.model.model import members
from vaxplan.planning.timeline import INSTANT, Timeline
from vaxplan.population.ages import AgeBands, band_label, parse_band
from vaxplan.simulation.simulator import Simulator

_SPAN = ["period_start", "period_end"]


@dataclass(frozen=True, eq=False)
class Series:
    """One declaration of data. Its rows are `above` x counts, over `below` x counts for a prevalence.

    The counts are those of the ledger's first periods and kept accounts, flattened period by period.
    """

    declared: Data
    rows: slice
    above: sparse.csr_array
    below: sparse.csr_array | None


@dataclass(frozen=True, eq=False)
class Observations:
    """All the data. `table` has a row for each value that the model is to give, and `notes` says what was left out."""

    series: tuple[Series, ...]
    table: pd.DataFrame
    accounts: Integers
    periods: int
    notes: tuple[str, ...]

    @classmethod
    def of(cls, simulator: Simulator, data: Data | Sequence[Data], needing: Sequence[str]) -> Self:
        """Rows that have none of the columns in `needing` are gaps."""
        members(data, (Counts, Prevalence), "The data")
        declared = list(data) if isinstance(data, Sequence) else [data]
        if not declared:
            raise InputError('There are no data. Give some, as in Counts("cases", table).')
        require_distinct("set of data (see name=)", (item.name for item in declared))
        notes: list[str] = []
        tables = [_usable(simulator, item, needing, notes) for item in declared]
        times = [_over_time(simulator.timeline, item, table) for item, table in zip(declared, tables, strict=True)]
        periods = 1 + max(int(np.flatnonzero(time.any(axis=0))[-1]) for time in times)
        weights = [_on_accounts(simulator, item, table) for item, table in zip(declared, tables, strict=True)]
        accounts = np.flatnonzero(np.vstack([part for parts in weights for part in parts]).any(axis=0))
        series, first = [], 0
        for item, time, parts in zip(declared, times, weights, strict=True):
            above, *below = (_products(time[:, :periods], part[:, accounts]) for part in parts)
            series.append(Series(item, slice(first, first + len(time)), above, below[0] if below else None))
            first += len(time)
        table = pd.concat([t.assign(data=item.name) for item, t in zip(declared, tables, strict=True)])
        table = table.reindex(columns=["data", "age_group", *_SPAN, "observed", "tested", "low", "high"])
        return cls(tuple(series), table.reset_index(drop=True), accounts, periods, tuple(notes))

    def ending_by(self, date: pd.Timestamp) -> np.ndarray:
        """Which rows were complete on a date."""
        return ((self.table["period_start"] < date) & ~(self.table["period_end"] > date)).to_numpy()


def _usable(simulator: Simulator, data: Data, needing: Sequence[str], notes: list[str]) -> pd.DataFrame:
    table: pd.DataFrame = data.table
    dates, what = simulator.timeline.dates, f"Data {data.name!r}"
    first, last = pd.Timestamp(dates[0]), pd.Timestamp(dates[-1])
    if table[list(needing)].isna().all(axis=None):
        fix = "Give counts or prevalences" if "observed" in needing else "Give each rule a column low, high or both"
        raise InputError(f"{what} have no values to go by. {fix}.")
    start, end = table["period_start"], table["period_end"]
    for wrong, why in (
        (table[list(needing)].isna().all(axis=1), "no value"),
        (table["age_group"] == "unknown", "unknown age"),
        ((start < first) | (start >= last) | (end > last), f"dates outside the simulation, {dates[0]} to {dates[-1]}"),
    ):
        if left := int(wrong[table.index].sum()):
            notes.append(f"{what}: left out {left} {'row' if left == 1 else 'rows'} with {why}.")
            table = table[~wrong[table.index]]
    if table.empty:
        raise InputError(f"{notes[-1]} None remain. Correct the data, or start the model earlier with Model(start=).")
    if isinstance(data, Counts) and "observed" in needing:
        return _in_whole_bands(table, simulator.population.ages, what, notes)
    return table


def _in_whole_bands(table: pd.DataFrame, ages: AgeBands, what: str, notes: list[str]) -> pd.DataFrame:
    """Counts whose ages cut through the model's bands are added to their neighbours until they do not."""

    def whole(age: float) -> bool:
        return age == np.inf or abs(ages.lower[ages.containing(age)] - age) < 1e-9

    rows, joined, lost = [], dict[str, None](), 0
    for (start, end), span in table.groupby(_SPAN):
        bands = sorted(zip(map(parse_band, span["age_group"]), span["observed"], strict=True))
        if any(later[0] < earlier[1] - 1e-9 for (earlier, _), (later, _) in pairwise(bands)):
            raise InputError(
                f"{what} have two counts for the same ages from {start:%Y-%m-%d}. "
                "Leave out any total; if they are series, such as sexes or regions, add them up or keep one."
            )
        run: list[tuple[float, float, float]] = []
        for (lower, upper), count in bands:
            if whole(lower) and whole(upper):
                rows.append((band_label(lower, upper), start, end, count))
                continue
            if run and abs(run[-1][1] - lower) > 1e-9:
                lost, run = lost + len(run), []
            run.append((lower, upper, count))
            if whole(upper):
                if whole(run[0][0]):
                    rows.append((band_label(run[0][0], upper), start, end, sum(part[2] for part in run)))
                    joined[rows[-1][0]] = None
                else:
                    lost += len(run)
                run = []
        lost += len(run)
    fix = f"Give the model bands that end where the data's do; it has {', '.join(ages.labels[:20])}."
    if not rows:
        raise InputError(f"{what}: every count is for ages that cut through the model's bands. {fix}")
    if joined:
        notes.append(f"{what}: added counts together into ages {', '.join(joined)}, to match the model's bands.")
    if lost:
        notes.append(f"{what}: left out {lost} of the counts, which cover only part of one of the model's bands.")
        warnings.warn(f"{notes[-1]} {fix}", VaxplanWarning, stacklevel=2)
    return pd.DataFrame(rows, columns=["age_group", *_SPAN, "observed"])


def _over_time(timeline: Timeline, data: Data, table: pd.DataFrame) -> Floats:
    """Rows x periods: the share of each period that a row spans."""
    start = np.array([timeline.clock.time(when) for when in table["period_start"]])
    end = np.array([np.nan if pd.isna(when) else timeline.clock.time(when) for when in table["period_end"]])
    shares = timeline.overlap(start, np.where(np.isnan(end), start + 10 * INSTANT, end))
    if isinstance(data, Counts) and (shares.sum(axis=1) < 0.9).any():
        message = (
            f"Data {data.name!r} count spans shorter than the problem's period, a {timeline.period}, so the model's "
            "counts are spread evenly within each. Give the problem a shorter period to follow the data closely."
        )
        warnings.warn(message, VaxplanWarning, stacklevel=2)
    return shares


def _on_accounts(simulator: Simulator, data: Data, table: pd.DataFrame) -> list[Floats]:
    """Rows x accounts: the weights of a count, or those above and below the line of a prevalence."""
    system, model, what = simulator.system, simulator.system.model, f"Data {data.name!r}"
    accounts, ages, labels = system.accounts, system.ages, table["age_group"]
    if isinstance(data, Counts):
        inside = {label: system.balance.inside(ages.select(label, what)) for label in labels.unique()}
        sums = [accounts.of(data.outcome)]
    else:
        if isinstance(data.of, str) and data.of not in model.prevalences:
            raise InputError(f"{unknown('prevalence', data.of, model.prevalences)} Or give the compartments.")
        held = model.prevalences[data.of] if isinstance(data.of, str) else cast("Sequence[Compartment]", data.of)
        living = [compartment for compartment in system.compartments if compartment.living]
        inside = {label: _shares_inside(ages, *parse_band(label)) for label in labels.unique()}
        sums = [np.max([accounts.of(c) for c in compartments], axis=0) for compartments in (held, living)]
    by_band = np.array([inside[label] for label in labels])[:, accounts.band]
    for label in labels.to_numpy()[~(by_band * sums[-1]).any(axis=1)]:
        raise InputError(f"{what} include ages {label}, at which the model never counts that. Leave those ages out.")
    return [by_band * weights for weights in sums]


def _shares_inside(ages: AgeBands, lower: float, upper: float) -> Floats:
    """The share of each band that lies between two ages. The open band counts as ending at 100, or after a decade."""
    ends = np.append(ages.lower[1:], max(100, ages.lower[-1] + 10, lower + 1))
    overlap = np.minimum(ends, upper) - np.maximum(ages.lower, lower)
    return np.asarray(np.where(overlap > 1e-9, overlap, 0) / (ends - ages.lower))


def _products(time: Floats, accounts: Floats) -> sparse.csr_array:
    """Row i is the outer product of row i of each."""
    rows = [sparse.kron(t[None], a[None], format="csr") for t, a in zip(time, accounts, strict=True)]
    return sparse.csr_array(sparse.vstack(rows))
