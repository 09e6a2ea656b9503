import math

import pytest

import vaxplan as vp

BASE = vp.Result({}, {"findings": {"cautions": ["A caution."]}})
CASES, DEATHS = vp.Published("cases", 200, 150), vp.Published("deaths", 10, 11, note="Table 2")


def test_the_table_holds_roles_and_relative_gaps():
    saving = vp.Published("added cost", -100, -80, role="fitted")
    table = vp.reproduction(BASE, [CASES, DEATHS, saving, vp.Published("none", 0, 1)]).reproduction
    assert list(table.columns) == ["quantity", "published", "ours", "role", "note", "gap"]
    assert table["role"].tolist() == ["predicted", "predicted", "fitted", "predicted"]
    assert table["gap"].tolist() == pytest.approx([-0.25, 0.1, 0.2, math.nan], nan_ok=True)


def test_aims_are_stated_as_met_or_missed():
    aims = [
        vp.Aim.within("all within 20%", [CASES, DEATHS], 0.2),
        vp.Aim.within("within 1", [DEATHS], 1, absolute=True),
    ]
    run = vp.reproduction(BASE, [CASES, DEATHS], aims).run
    assert run["findings"]["aims"] == [
        "Missed: all within 20% (1 of 2 are; the widest gap is -25.0%, for cases).",
        "Met: within 1 (the gap is +1).",
    ]
    assert [aim["met"] for aim in run["aims"]] == [False, True]
    assert run["findings"]["cautions"] == ["A caution."]


def test_an_undefined_figure_misses_its_aim():
    aim = vp.Aim.within("close", [DEATHS, vp.Published("ICER", 5, math.nan), CASES], 0.5)
    assert not aim.met
    assert "undefined, for ICER" in aim.evidence


def test_a_fitted_figure_cannot_meet_an_aim():
    with pytest.raises(vp.InputError, match="'cases', which was fitted"):
        vp.Aim.within("close", [vp.Published("cases", 1, 1, role="fitted")], 0.1)


def test_bad_figures_are_refused():
    with pytest.raises(vp.InputError, match="Did you mean 'fitted'"):
        vp.Published("cases", 1, 1, role="fit")
    with pytest.raises(vp.InputError, match="More than one published figure"):
        vp.reproduction(BASE, [CASES, CASES])
