"""Segments: the periods, cut wherever an input has a knot, so that the equations are smooth within each."""

from dataclasses import dataclass

import numpy as np

from vaxplan.arrays import Floats, Integers
from vaxplan.planning.timeline import INSTANT, Timeline, merge
from vaxplan.simulation.system import System


@dataclass(frozen=True, eq=False)
class Segments:
    """In segment s the signals are w = a + b t, where `lines[s]` holds a and then b."""

    edges: Floats
    period: Integers
    lines: Floats
    per_year: Floats  # periods x levers: turns the doses of a period into a rate, and leaves other levers be

    def __len__(self) -> int:
        return len(self.period)

    def opening(self, period: int) -> int:
        """The first segment of a period."""
        return int(np.searchsorted(self.period, period))

    def signals(self, segment: Integers, times: Floats) -> Floats:
        intercept, slope = np.hsplit(self.lines[segment], 2)
        return np.asarray(intercept + slope * times[:, None])

    def divide(self, parts: Integers, first: int = 0) -> tuple[Integers, Floats, Floats]:
        """Cut the segments from `first` on into equal parts: the segment, start and length of each part."""
        segment = first + np.repeat(np.arange(len(parts)), parts)
        length = np.diff(self.edges)[segment] / np.repeat(parts, parts)
        within = np.arange(len(segment)) - np.repeat(np.cumsum(parts) - parts, parts)
        return segment, self.edges[segment] + within * length, length


def segments_of(system: System, timeline: Timeline) -> Segments:
    knots = np.concatenate([np.empty(0), *(signal.knots(timeline.clock) for signal in system.signals)])
    edges = merge(timeline.edges, knots[(knots > timeline.edges[0]) & (knots < timeline.edges[-1])])
    early, late = (edges[:-1] + share * np.diff(edges) for share in (0.25, 0.75))
    before, after = (
        np.hstack([np.empty((len(times), 0)), *(s.sample(timeline.clock, times) for s in system.signals)])
        for times in (early, late)
    )
    slope = (after - before) / (late - early)[:, None]
    per_year = np.ones((len(timeline), len(system.levers)))
    per_year[:, : len(system.targets)] = 1 / timeline.lengths[:, None]
    period = np.searchsorted(timeline.edges, edges[:-1] + INSTANT) - 1
    return Segments(edges, period, np.hstack([before - slope * early[:, None], slope]), per_year)
