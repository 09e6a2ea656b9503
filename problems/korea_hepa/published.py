"""Table 3 and the acceptability curves of Lim, Chowell and Jung beside ours, on the schedules that they describe."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

import vaxplan as vp

SCENARIOS = ("S1", "S2", "S3")
DALYS = {"baseline": 17_788, "S1": 14_231, "S2": 10_330, "S3": 9_183}
AVERTED = {"S1": 3_557, "S2": 7_458, "S3": 8_605}
BASELINE_COST = {"healthcare": 142_626_304, "societal": 263_385_177}
COSTS = {  # total cost, added cost and ICER against the baseline, in US dollars
    ("healthcare", "S1"): (537_124_476, 394_498_172, 110_894),
    ("healthcare", "S2"): (531_687_874, 389_061_570, 52_166),
    ("healthcare", "S3"): (786_837_921, 644_211_617, 74_863),
    ("societal", "S1"): (715_791_723, 452_406_546, 127_172),
    ("societal", "S2"): (811_926_982, 548_541_805, 73_550),
    ("societal", "S3"): (1_095_056_567, 831_671_390, 96_647),
}
# What the paper varies in its sensitivity analyses. Fatality and the rates by age are not among them.
VARIED = (
    *("discount_rate", "dose_price", "test_price", "treatment_cost_multiplier", "exposure_multiplier", "horizon"),
    *("working_age_limit", "birth_multiplier", "illness_duration", "disability_weight"),
)
THRESHOLDS = range(0, 100_001, 1000)  # of its acceptability curves, in US dollars per DALY
S1_OVER_S3 = (47_000, 84_000)  # the thresholds between which S1 is likelier than S3 to be the best, for society


def reproduction(problem: vp.Problem) -> vp.Result:
    """Run the paper's three schedules, and compare their DALYs, costs, ICERs and acceptability with its own."""
    solution = vp.solve(problem, [f"{name}-paper" for name in SCENARIOS])
    ours = {
        (row["perspective"], row["strategy"].removesuffix("-paper")): row for row in solution.cea.to_dict("records")
    }
    dalys = [vp.Published(f"DALYs, {s}", n, -ours["healthcare", s]["effect"]) for s, n in DALYS.items()]
    averted = [
        vp.Published(f"DALYs averted, {s}", n, ours["healthcare", s]["incremental_effect"]) for s, n in AVERTED.items()
    ]
    icers = {
        (view, s): vp.Published(
            f"ICER, {s}, {view}", icer, ours[view, s]["icer_vs_comparator"], note="Of a fitted cost"
        )
        for (view, s), (_, _, icer) in COSTS.items()
    }
    orders = {view: sorted(SCENARIOS, key=lambda s: icers[view, s].ours) for view in BASELINE_COST}
    varied = [name for name in VARIED if name in problem.distributions]  # one that is set may have lost its own
    psa = vp.psa(solution, 2000, wtp=THRESHOLDS, vary=varied)
    chances = _chances(vp.ceac(psa.psa, THRESHOLDS, without="baseline"))  # as the paper's seem to be
    leads = (chances.idxmax(axis=1) == "S2").groupby("perspective").mean()
    societal = chances.query("perspective == 'societal'").droplevel("perspective")
    ahead = societal.index[societal["S1"] > societal["S3"]]
    crossings = [
        vp.Published(f"Threshold {end} which S1 is likelier than S3, societal", theirs, found, note="stand-in spreads")
        for end, theirs, found in zip(("from", "up to"), S1_OVER_S3, (ahead.min(), ahead.max()), strict=True)
    ]
    aims = [
        vp.Aim(
            "the ICERs rise in the paper's order, S2, S3, S1",
            all(order == ["S2", "S3", "S1"] for order in orders.values()),
            "; ".join(f"{view}: {', '.join(order)}" for view, order in orders.items()),
        ),
        vp.Aim.within("DALYs averted are within 20%", averted, 0.2),
        vp.Aim.within("ICERs are within 30%", icers.values(), 0.3),
        vp.Aim(
            "with the baseline left out, S2 is the likeliest to be best at most thresholds up to 100,000",
            bool((leads > 0.5).all()),
            "; ".join(f"{view}: at {share:.0%} of them" for view, share in leads.items()),
        ),
        vp.Aim.within("the thresholds at which S1 is likelier than S3 are within 30%", crossings, 0.3),
    ]
    step = (COSTS["healthcare", "S3"][1] - COSTS["healthcare", "S2"][1]) / (AVERTED["S3"] - AVERTED["S2"])
    notes = [
        "The numbers of doses were inferred from the published costs, so the ICERs predict only their denominators.",
        "The paper gives ICERs against the baseline alone. On its own healthcare figures S1 is dominated by S2, "
        f"and S3 costs {step:,.0f} USD for each DALY that it averts beyond S2.",
        "The acceptability curves vary the paper's own inputs alone. `vaxplan psa` also varies fatality and the "
        "fitted rates of infection, which matter far more.",
    ]
    both = {"without the baseline": chances, "with it": _chances(psa.ceac)}
    table = pd.concat(both, names=["choice"]).query("wtp in (25_000, 50_000, 75_000, 100_000)").reset_index()
    figures = [*dalys, *averted, *_costs(ours), *icers.values(), *crossings]
    return vp.reproduction(psa, figures, aims, notes=notes, tables={"chances_in_percent": table.round(1)})


def _chances(curves: pd.DataFrame) -> pd.DataFrame:
    """The percentage of draws in which each strategy (columns) is the best, by perspective and threshold."""
    curves = curves[curves["wtp"].isin(THRESHOLDS)]
    table = curves.pivot(index=["perspective", "wtp"], columns="strategy", values="probability")
    return 100 * table.rename(columns=lambda name: name.removesuffix("-paper")).rename_axis(columns=None)


def _costs(ours: dict[tuple[str, str], Any]) -> Iterator[vp.Published]:
    for view, cost in BASELINE_COST.items():
        yield vp.Published(f"Cost, baseline, {view}", cost, ours[view, "baseline"]["cost"])
    for (view, s), (cost, added, _) in COSTS.items():
        yield vp.Published(f"Cost, {s}, {view}", cost, ours[view, s]["cost"], role="fitted")
        yield vp.Published(f"Added cost, {s}, {view}", added, ours[view, s]["incremental_cost"], role="fitted")
