import numpy as np
import pytest
from outbreak import REPORTED, TOWN, said, values

import vaxplan as vp

BOUNDS = {"transmission": (0.01, 0.03)}


def test_the_accepted_sets_are_those_between_the_values_that_meet_the_limits():
    rule = vp.Counts("cases", {"year": [2025], "low": [2e5], "high": [6e5]})
    fit = vp.screen(TOWN, rule, BOUNDS, draws=2000, workers=1)
    low, high = (values(vp.calibrate_to(TOWN, BOUNDS, total=n, until=2026))["transmission"] for n in (2e5, 6e5))
    kept = fit.fit_draws.transmission
    # A Latin hypercube has one set in each of 2,000 slices.
    assert [kept.min(), kept.max()] == pytest.approx([low, high], abs=2e-5)
    assert len(kept) == pytest.approx(2000 * (high - low) / 0.02, abs=2)
    assert values(fit)["transmission"] == pytest.approx((low + high) / 2, abs=2e-5)
    assert vp.with_fit(TOWN, fit).joint_draws.transmission.tolist() == kept.tolist()


def test_every_rule_binds_and_sets_follow_their_distributions():
    rules = [
        vp.Prevalence("immunity", {"period_start": ["2026-06"], "age_group": ["0-19"], "low": [0.55]}),
        vp.Counts("deaths", {"year": [2025], "high": [300]}, reporting=REPORTED),
    ]
    fit = vp.screen(TOWN, rules, ["transmission", "fatality[65+]", "reported"], draws=500, workers=1)
    first, second, both = fit.acceptance.sets_passing
    assert 0 < both < min(first, second) <= max(first, second) < 500
    assert 0.013 < fit.fit_draws.transmission.min() < fit.fit_draws.transmission.max() < 0.021
    for row in fit.fit_draws.head(3).to_dict("records"):
        solution = vp.solve(TOWN.set({name: row[name] for name in ("transmission", "fatality[65+]")}), ["none"])
        assert row["reported"] * solution.counts("deaths", "none").loc["2025"].to_numpy().sum() <= 300
    assert len(fit.plot().axes) == 2


def test_impossible_sets_are_rejected_and_counted():
    rule = vp.Counts("deaths", {"year": [2025], "low": [0]})
    fit = vp.screen(TOWN, rule, {"fatality[65+]": (0.5, 1.5)}, draws=100, workers=1)
    assert np.all(fit.fit_draws["fatality[65+]"] <= 1) and len(fit.fit_draws) == 50
    assert "50 sets made a rate or share impossible" in said(fit)


@pytest.mark.parametrize(
    ("table", "message"),
    [({"low": [1e9]}, r"None of the 50 sets passes every rule \(0 pass 'cases'\)"), ({"count": [5]}, "low, high")],
)
def test_rules_that_cannot_be_used_are_explained(table, message):
    with pytest.raises(vp.InputError, match=message):
        vp.screen(TOWN, vp.Counts("cases", {"year": [2025]} | table), BOUNDS, draws=50, workers=1)
