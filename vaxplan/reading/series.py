"""Several series in one table: choosing among them, adding them up, and running totals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from vaxplan.reading.bands import ALL, TOTAL
from vaxplan.reading.cells import Column, Source, counted, plain, quoted, text_of
from vaxplan.reading.kinds import Kind
from vaxplan.reading.layouts import Table
from vaxplan.reading.meaning import meaning
from vaxplan.reading.options import Answer, Options
from vaxplan.reading.repeats import ADDITIVE, holds_names, series_columns

_MOST_INDICATORS = 60
_FEWEST_STEPS = 5  # fewer counts than this rise together too often by chance


def rows_of_quantity(table: Table, kind: Kind, options: Options) -> Table:
    """Where a column says what each row's number is, leave out the rows of rates and of other quantities."""
    amounts = table.known["count"]
    wanted, chosen = meaning(options.quantity or ""), {plain(header) for header in options.where}
    if meaning(amounts.header).quantity and not amounts.headers and (wanted.quantity or not wanted.words):
        return table
    for column in filter(holds_names, series_columns(table, kind)):
        if plain(column.header) in chosen or len(column.distinct) > _MOST_INDICATORS:
            continue
        said = {cell: meaning(cell) for cell in column.distinct if len(plain(cell)) < 60}
        rates = {cell for cell, words in said.items() if "rate" in words.marks - wanted.marks}
        named = {cell for cell, words in said.items() if wanted.words and wanted.words <= words.words} - rates
        akin = {cell for cell, words in said.items() if wanted.quantity and words.quantity == wanted.quantity} - rates
        others = {cell for cell, words in said.items() if wanted.quantity and words.quantity} - akin
        # "Probable" beside "confirmed" may be cases too, so other rows go only if some are plainly something else.
        fitting = (named or akin) if others or not wanted.quantity else set()
        unfit = set(column.distinct) - fitting if fitting else rates | others
        if not unfit:
            continue
        if len(unfit) == len(column.distinct):
            answers = ({"where": {column.header: text_of(cell)}} for cell in sorted(said, key=rates.__contains__))
            held = quoted(map(text_of, said))
            cause = f"{column.header!r} says that the rows hold {held}, and not {options.quantity or 'counts'}."
            raise table.source.question(f"{cause} Check the file, or choose the rows.", *answers)
        kept = [i for i, cell in enumerate(column.cells) if cell not in unfit]
        labels = quoted(text_of(cell) for cell in column.distinct if cell in unfit)
        table.source.left_out.append(f"{counted(len(table) - len(kept), 'row')} where {column.header!r} is {labels}")
        return rows_of_quantity(table.take(kept), kind, options)
    return table


def warn_of_series(source: Source, series: Sequence[Column], kind: Kind, row: int) -> None:
    """The series of that `row` serves as the example."""
    first = {"where": {column.header: text_of(column.cells[row]) for column in series}}
    told = "; ".join(f"{column.header!r} ({quoted(map(text_of, column.distinct), 6)})" for column in series)
    ways: dict[str, Answer] = {"keep one series": first}
    if kind.name in ADDITIVE and not _why_not_add(series):
        adding = {"add the series up": {"add_up": True}}
        ways = ways | adding if kind.name == "cases" else adding | ways
    source.doubt(f"it holds several series, told apart only by {told}. All were kept.", *ways.values())
    source.offers.update(ways)
    if kind.name in ADDITIVE:
        source.offers["keep them as a population's groups"] = {"groups": tuple(column.header for column in series)}


def _why_not_add(series: Sequence[Column]) -> str | None:
    for column in series:
        labels = [text_of(cell) for cell in column.distinct]
        if totals := [label for label in labels if TOTAL.fullmatch(plain(label)) or ALL.fullmatch(plain(label))]:
            return f"{totals[0]!r} under {column.header!r} may be a total of others"
        if len({meaning(label).quantity for label in labels[:_MOST_INDICATORS]} - {None}) > 1:
            return f"the rows under {column.header!r} are of different quantities"
    return None


def without_sum_of_others(
    frame: pd.DataFrame, keys: list[str], name: str, column: Column, *, adding: bool
) -> pd.DataFrame:
    """A series that is half of every sum may be the total of the others, whatever it is called: "Combined", "US"."""
    labels = pd.Series([text_of(cell) for cell in column.cells]).loc[frame.index]
    by = [frame[key] for key in keys] or [pd.Series(0, frame.index)]
    sums = frame[name].groupby(by, dropna=False).transform("sum")
    excess = (2 * frame[name].groupby([*by, labels], dropna=False).transform("sum") - sums).abs()
    sizes = frame[name].groupby(labels).sum()
    # A small place with few rows can be half of each of its sums by chance.
    half = (excess <= 0.005 * sums.abs()).groupby(labels).all() & (sizes > sizes.sum() / 4)
    parts = int((sizes > 0).sum()) - 1
    if parts < 2 or not half.any():
        return frame
    label = str(half.idxmax())
    own, told = labels == label, f"{label!r} under {column.header!r}"
    # One group may well have half of the people. It will hardly match the sum of many others to four digits.
    exactly = parts >= 5 and sums[own].sum() > 1e4 and excess[own].sum() < 1e-4 * sums[own].sum()
    if exactly or (adding and (sums[own] > 0).sum() > 1):
        column.source.warn(f"{told} is the total of the others, and was left out. To keep it, list all with --where.")
        return frame.drop(frame.index[own])
    column.source.warn(
        f"{told} is as large as the others together, and was kept. If it is their total, list them with --where."
    )
    return frame


def added_up(frame: pd.DataFrame, keys: list[str], name: str, series: Sequence[Column], source: Source) -> pd.DataFrame:
    """One row for each of the `keys`. A sum with a part that was not reported is itself not reported."""
    if cause := _why_not_add(series):
        raise source.error(f"the rows cannot be added up, since {cause}. Choose rows with where (--where) first.")
    groups = frame.groupby(keys, sort=False, dropna=False)[name]
    total = groups.sum().where(groups.count() == groups.size())
    if total.isna().all():
        raise source.error("the rows cannot be added up, since each sum has an empty part. Read one series at a time.")
    over = f" over {quoted(column.header for column in series)}" * bool(series)
    source.notes.append(f"{counted(len(frame), 'row')} were added up{over}")
    if series and (short := int((groups.size() < groups.size().max()).sum())):
        source.notes.append(f"in {counted(short, 'sum')} some series have no row, and count as zero")
    return total.reset_index()


def running_totals(frame: pd.DataFrame, name: str, within: list[str], column: Column, options: Options) -> pd.DataFrame:
    """Difference running totals on request, and otherwise say if the counts look like them."""
    source, marks = column.source, meaning(column.header).marks
    if options.cumulative is False or frame["period_start"].isna().any():
        return frame
    dated = frame.dropna(subset=name).sort_values("period_start", kind="stable")
    by = [dated[key] for key in within] or np.zeros(len(dated))
    steps = dated[name].groupby(by, dropna=False).diff().dropna()
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    if options.cumulative:
        if falls > 1 + 0.3 * rises:
            raise source.error(
                f"the counts fall {counted(falls, 'time')} and rise {rises:,}, so they are not running totals. "
                "Leave out cumulative (--cumulative)."
            )
        return _differenced(dated, name, by, source)
    source.offers["take differences of running totals"] = {"cumulative": True}
    longest = dated.groupby(by, dropna=False).size().max() - 1
    enough = longest >= (2 if "total" in marks else _FEWEST_STEPS) and rises >= min(longest, _FEWEST_STEPS - 1)
    # Corrections make a running total fall, but seldom, and it stays nearly in order.
    series = dated[name].groupby(by, dropna=False)
    out_of_order = (series.rank(method="first") - 1 - series.cumcount()).abs() / series.transform("size")
    steady = falls <= 0.06 * rises or (falls <= 0.25 * rises and out_of_order.mean() < 0.03)
    enough = enough and (name == "count" or "total" in marks)  # a campaign often grows from period to period
    if "cumulative" in marks or (enough and steady and "new" not in marks):
        why = "its header says so" if "cumulative" in marks else f"it {'hardly ever' if falls else 'never'} falls"
        cause = f"{column.header!r} looks like a running total (cumulative), since {why}."
        answers: list[Answer] = [{"cumulative": True}, {"cumulative": False}]
        if marks & {"cumulative", "total"} and name not in options.columns:
            answers[1:1] = [answer for what, answer in source.offers.items() if "new" in meaning(what).marks][:1]
            raise source.question(f"{cause} Say whether to take differences.", *answers)
        source.doubt(f"{cause} It was read as it stands. Say whether to take differences.", *answers)
    return frame


def _differenced(
    dated: pd.DataFrame, name: str, by: "list[pd.Series[str]] | np.ndarray", source: Source
) -> pd.DataFrame:
    """Each count is the rise since the last report, and covers the time since then."""
    groups = dated.groupby(by, dropna=False)
    rise, since = groups[name].diff(), groups["period_end"].shift()
    # The first total has no start. It stands for its own period only if it is as small as the rises that follow.
    following = pd.concat([rise.groupby(by, dropna=False).shift(-k) for k in (1, 2, 3)], axis=1).max(axis=1)
    undated = rise.isna() & (dated[name] > following.fillna(0).clip(lower=1))
    counts = dated.assign(**{name: rise.fillna(dated[name])}, period_start=since.fillna(dated["period_start"]))
    source.notes.append("amounts are the differences of running totals")
    if undated.any():
        amount = dated[name][undated].sum()
        source.left_out.append(f"the opening total of {amount:,.0f}, which built up before the first date")
    if name == "doses" and (rise < 0).any():
        when = counts["period_end"][rise < 0].min()
        raise source.error(f"the running total falls by {when:%Y-%m-%d}, but no dose can be taken back. Correct it.")
    if falls := int((rise < 0).sum()):
        source.warn(
            f"the running total falls {counted(falls, 'time')}. The falls were kept as negative counts, which "
            "correct earlier ones; a calibration adds each to the counts before it."
        )
    if undated.all():
        raise source.error("it has only one date, and running totals need two. Leave out cumulative (--cumulative).")
    return counts[~undated]
