"""What a solution's tables say, in plain words."""

from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from vaxplan.words import health_gain, listing, number, one


def of_solution(tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any]) -> dict[str, list[str]]:
    breaking = set(tables["limits"].query("status == 'broken'")["strategy"])
    return {
        "decision": decision(tables["cea"], run, breaking) if "cea" in tables else [],
        "limits": _limits(tables["limits"], run),
        "cautions": _cautions(tables, run),
        "conventions": _conventions(run),
    }


def decision(cea: pd.DataFrame, run: Mapping[str, Any], breaking: Collection[str] = ()) -> list[str]:
    sentences, wtp = [], run.get("wtp")
    per = f"{run.get('currency') or ''} per {health_gain(run, plural=False)}".strip()
    for perspective, rows in cea.groupby("perspective", sort=False) if "perspective" in cea else [("", cea)]:
        if len(rows) < 2:
            continue
        view, frontier = (f" ({perspective!s} perspective)" if perspective else "", rows[rows["status"] == "frontier"])
        affordable = frontier[~(frontier["icer"] > (wtp or 0))]
        best = affordable[affordable["effect"] == affordable["effect"].max()]
        names, beyond = listing(best["strategy"].tolist()), frontier[frontier["icer"] > (wtp or 0)]
        verb = "is" if len(best) == 1 else "are equally"
        if wtp is None:
            sentence = f"No threshold was given. {names} {verb} the cheapest{view}."
        else:
            sentence = f"At {number(wtp)} {per}, {names} {verb} the best value{view}."
        if len(beyond):
            sentence += f" {beyond['strategy'].iloc[0]} would be the best from {number(beyond['icer'].iloc[0])} {per}."
        if barred := [name for name in (*best["strategy"], *beyond["strategy"][:1]) if name in breaking]:
            sentence += f" But {listing(barred)} {'does' if len(barred) == 1 else 'do'} not meet the limits."
        sentences.append(sentence)
    return sentences


def _limits(limits: pd.DataFrame, run: Mapping[str, Any]) -> list[str]:
    sentences = []
    for (strategy, name), rows in limits.groupby(["strategy", "limit"], sort=False):
        broken, priced = rows[rows["status"] == "broken"], rows[rows["shadow_price"].fillna(0) != 0]
        full = rows[(rows["status"] == "binding") & (rows["bound"] != 0) & (rows["shadow_price"] == 0)]
        unit, recurs = rows["unit"].iloc[0], len(rows) > 1
        if len(broken) and strategy != run["comparator"]:
            row = broken.iloc[(broken["used"] - broken["bound"]).abs().argmax()]
            often = f" {len(broken)} of {len(rows)} times, worst from {row['period_start']:%Y-%m-%d}" * recurs
            sentences.append(
                f"{strategy!s} breaks {name!r}{often}: {number(row['used'])} {unit}, against {row['sense']} "
                f"{number(row['bound'])}."
            )
        elif len(priced):
            row = priced.iloc[priced["shadow_price"].abs().argmax()]
            step, more = (0.01, "one percentage point more") if unit == "coverage" else (1, f"one more {one(unit)}")
            often = f" {len(priced) + len(full)} of {len(rows)} times" * recurs
            when = f" in the period from {row['period_start']:%Y-%m-%d}, where it matters most," * recurs
            sentences.append(
                f"{strategy!s}: {name!r} binds{often}; {more}{when} would "
                f"{'improve' if row['shadow_price'] > 0 else 'worsen'} the objective by "
                f"{number(step * abs(row['shadow_price']))} {run['objective']['unit']}."
            )
        elif len(full):
            alone = "any one of its bounds" if recurs else "it"
            sentences.append(f"{strategy!s}: {name!r} is reached, but raising {alone} alone would gain nothing.")
    return sentences


def _cautions(tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any]) -> list[str]:
    sentences = []
    for strategy, record in run["strategies"].items():
        if "starts" in record:
            failed = record["starts"].count(None)
            sentences.append(
                f"{strategy}: the objectives from {len(record['starts'])} starts differ by at most "
                f"{number(record['spread'])} {run['objective']['unit']}{f'; {failed} failed' if failed else ''}."
            )
        if record["status"] == "feasible":
            sentences.append(f"{strategy} follows {record['restarted_from']}: the solver found nothing as good.")
    parameters = tables["parameters"]
    if stand_ins := int((parameters["status"] == "stand-in").sum()):
        sentences.append(f"Stand-ins: {stand_ins} of {len(parameters)} parameter values have no firm source.")
    return sentences + list(run["notes"])


def _conventions(run: Mapping[str, Any]) -> list[str]:
    inputs, sentences = run["inputs"], []
    rates, convention = inputs["discounting"]["description"], inputs["discounting"]["convention"]
    span = f"Outcomes count from {inputs['start']} until {inputs['horizon_until']}"
    if not rates:
        sentences.append(f"{span}, undiscounted.")
    else:
        how = "continuously" if convention == "continuous" else "annually, from the second year,"
        sentences.append(f"{span}, discounted {how} at {rates}.")
    if any(record["status"] != "fixed" for record in run["strategies"].values()):
        error = max(record["verification_error"] for record in run["strategies"].values())
        sentences.append(
            f"Plans {run['objective']['description']}. An independent simulation agrees within {error:.1e}."
        )
    return sentences
