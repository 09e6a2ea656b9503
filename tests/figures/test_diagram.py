from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon
from showcase import plain

import vaxplan as vp


def diagram(ways):
    flows = pd.DataFrame(ways, columns=["flow", "source", "target"]).assign(kind="flow")
    return vp.Result({"flows": flows}, {}).plot("model")


def boxes_of(figure):
    (axes,) = figure.axes
    boxes = [patch.get_bbox() for patch in axes.patches if isinstance(patch, FancyBboxPatch)]
    return {text.get_text(): box for text in axes.texts for box in boxes if box.contains(*text.get_position())}


def arrows_of(figure):
    """The boxes at the tail and at the head of each arrow, found by where it is drawn."""
    boxes, patches = boxes_of(figure), figure.axes[0].patches
    tails = [patch.get_path().vertices[0] for patch in patches if isinstance(patch, PathPatch)]
    tips = [patch.get_xy()[0] for patch in patches if isinstance(patch, Polygon)]

    def at(point):
        return next((name for name, box in boxes.items() if box.padded(1e-6).contains(*point)), "")

    return {(at(tail), at(tip)) for tail, tip in zip(tails, tips, strict=True)}


def test_the_arrows_are_the_declared_flows():
    assert arrows_of(plain().plot("model")) == {("S", "E"), ("E", "I"), ("I", "R"), ("I", ""), ("S", "V")}


@pytest.mark.parametrize(("size", "extra", "seed"), [(2, 1, 0), (4, 2, 1), (8, 5, 2), (20, 8, 3), (20, 20, 4)])
def test_any_model_is_drawn_truly_with_nothing_on_top_of_anything_else(size, extra, seed):
    random, names = np.random.default_rng(seed), [f"C{i}" for i in range(size)]
    pairs = [(names[random.integers(max(0, i - 4), i)], names[i]) for i in range(1, size)]
    pairs += [tuple(map(str, random.choice([*names, ""], 2, replace=False))) for _ in range(extra)]
    figure = diagram([(f"flow number {i}", *pair) for i, pair in enumerate(pairs)])
    assert arrows_of(figure) == set(pairs)
    assert figure.get_figwidth() < 9
    (axes,) = figure.axes
    extents = [text.get_window_extent() for text in axes.texts if text.get_text()]
    assert not any(a.overlaps(b) for a, b in combinations(extents, 2))
    assert all(figure.bbox.contains(*corner) for extent in extents for corner in extent.corners())
    curves = [patch.get_path() for patch in axes.patches if isinstance(patch, PathPatch)]
    points = np.vstack([piece(np.linspace(0, 1, 9)) for curve in curves for piece, _ in curve.iter_bezier()])
    assert not any(box.padded(-0.01).count_contains(points) for box in boxes_of(figure).values())


def test_what_the_arrows_leave_out_is_said():
    strata = [f"s{i}" for i in range(13)]
    ways = [("infections", f"S[{s}]", f"I[{s}]") for s in strata] + [("boosters", "S[s0]", "S[s1]")]
    figure = diagram(ways)
    assert arrows_of(figure) == {("S", "I")}
    note = figure.axes[0].texts[-1].get_text()
    assert "s12" in note and "Within S: boosters." in note


def test_long_names_of_flows_go_into_a_key():
    name = "people who leave hospital after more than three weeks"
    texts = [text.get_text() for text in diagram([(name, "H", "R")]).axes[0].texts]
    assert texts[0] == "1" and name in texts[-1]
