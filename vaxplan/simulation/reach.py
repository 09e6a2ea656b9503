"""How many distinct people a plan reaches. The ledger counts doses, and one person may have several."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vaxplan.arrays import Floats
from vaxplan.model.signals import Pulse
from vaxplan.planning.programmes import Programme
from vaxplan.simulation.adaptive import integrate
from vaxplan.simulation.segments import segments_of
from vaxplan.simulation.simulator import Simulator
from vaxplan.simulation.vaccination import NEW_DOSES, NEWCOMERS, Watch


def distinct_people(simulator: Simulator, levels: Floats, programmes: Sequence[Programme]) -> tuple[float, float]:
    """Those who come forward to any of the programmes after the start, and those who get a dose on doing so.

    The plan is simulated again, following those who have come.
    """
    timeline = simulator.timeline
    dosing = [getattr(lever, "programme", None) in programmes for lever in simulator.system.levers]
    periods = int(np.flatnonzero(levels[:, dosing].any(axis=1)).max(initial=-1)) + 1
    if periods <= timeline.planning.start:
        return 0.0, 0.0
    system = simulator.system.watching(Watch(tuple(programmes), Pulse((timeline.clock.origin,), before=True)))
    ledger = integrate(replace(simulator, system=system, segments=segments_of(system, timeline)), levels, periods)
    totals, outcomes = ledger.counts[timeline.evaluated].sum(axis=0), np.array(system.accounts.outcome)
    return float(totals[outcomes == NEWCOMERS].sum()), float(totals[outcomes == NEW_DOSES].sum())
