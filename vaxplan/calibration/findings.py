"""A fit in words."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from vaxplan.calibration.fitting import Fit
from vaxplan.calibration.summaries import DETERMINED, LOWER_ONLY, UNDETERMINED, UPPER_ONLY
from vaxplan.model.paths import RandomPath
from vaxplan.words import listing, number

_SAME_OPTIMUM = 0.1  # in deviance


def on_fit(fit: Fit, misfits: Sequence[float], errors: pd.DataFrame) -> Iterator[str]:
    count, values = len(fit.z), int(fit.used.sum())
    predictor = fit.predictor
    future = {entry.name for path in predictor.problem.declared(RandomPath) for entry in path.factors.entries}
    held = len(set(predictor.simulator.system.parameters) - set(predictor.unknowns.names) - future)
    given = f" All that follows takes the model's other {held} parameter values as known." if held > 1 else ""
    given = " All that follows takes the model's other parameter value as known." if held == 1 else given
    yield f"Fitted {count} parameter{'s' * (count > 1)} to {values:,} value{'s' * (values > 1)}.{given}"
    if len(misfits) > 1:
        agreeing = sum(misfit < fit.misfit + _SAME_OPTIMUM for misfit in misfits)
        advice = " A better fit may exist: try more starts." if agreeing < 2 else ""
        failed = int(np.isinf(misfits).sum())
        yield f"{agreeing} of {len(misfits)} starts reached this fit{f', and {failed} failed' * bool(failed)}.{advice}"
    for row in errors[errors["rows"] == "held out"].to_dict("records"):
        band = f"; {row['within_band']} lie within the 95% prediction band" if "within_band" in row else ""
        yield (
            f"Data {row['data']!r}: the {row['values']} held-out values are missed by {row['error_percent']:.0f}% of "
            f"their total, with a bias of {row['bias_percent']:+.0f}%{band}."
        )
    yield from _on_scatter(fit)
    yield from fit.predictor.observations.notes


def _on_scatter(fit: Fit) -> Iterator[str]:
    for (series, rows, likelihood), free, estimated in zip(fit.parts(), fit.freedom, fit.estimated, strict=True):
        what, expected = f"Data {series.declared.name!r}", likelihood.inside(fit.expected[rows])
        pearson = float(((fit.observed[rows] - expected) ** 2 / likelihood.variance(expected)).sum())
        if estimated and not free:
            yield (
                f"{what} have no more values than the fit uses up, so their scatter is unknown and there are "
                "no intervals. Add data, or give their spread."
            )
        elif estimated and series.declared.likelihood == "least squares":
            yield f"{what} scatter about the model with a standard deviation of {number(likelihood.spread, 2)}."
        elif estimated and likelihood.spread > 0.005:
            yield f"{what} scatter about the model by {likelihood.spread:.0%}, on top of Poisson noise."
        elif not estimated and free and stats.chi2.sf(pearson, free) < 0.01:
            yield (
                f"{what} scatter {np.sqrt(pearson / free):.1f} times as widely as their likelihood allows, so the "
                "intervals are too narrow. Improve the model, or use a likelihood whose spread is estimated."
            )


def on_identifiability(fit: Fit, estimates: pd.DataFrame) -> Iterator[str]:
    unknowns, told = fit.predictor.unknowns, set[int]()
    for group in fit.confounded:
        names = listing([unknowns.names[i] for i in group])
        told |= set(group.tolist())
        if len(group) == 1:
            yield f"The data do not determine {names}: it changes none of the fitted values."
        else:
            yield (
                f"The data do not determine {names} separately: a change in one can be undone by the other"
                f"{'s' * (len(group) > 2)}. Fix one from other evidence, or add data of another kind."
            )
    for i, row in enumerate(estimates.to_dict("records")):
        name, low, high = row["parameter"], number(row["low"]), number(row["high"])
        if i in told:
            continue
        if row["determined"] == UNDETERMINED:
            yield f"The data do not determine {name}: anything between its bounds, {low} and {high}, fits."
        elif row["determined"] == UPPER_ONLY:
            yield f"The data do not determine {name}: it is below {high}, and its lower bound of {low} fits too."
        elif row["determined"] == LOWER_ONLY:
            yield f"The data do not determine {name}: it is above {low}, and its upper bound of {high} fits too."
        if min(fit.z[i], 1 - fit.z[i]) < 1e-5 and row["value"] > 1e-5 * unknowns.high[i] * (unknowns.low[i] == 0):
            yield f"The fit presses {name} against its bound of {number(row['value'])}. Widen it if that is plausible."
    if (estimates["determined"] == DETERMINED).all():
        yield "The data determine every fitted parameter: no 95% profile-likelihood interval reaches a bound."
