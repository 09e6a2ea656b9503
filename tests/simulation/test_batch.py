import numpy as np
import pytest
from examples import JAB, TOWN, I, S, town

import vaxplan as vp
from vaxplan.simulation.adaptive import integrate
from vaxplan.simulation.batch import Batch
from vaxplan.simulation.levers import fixed_levers
from vaxplan.simulation.simulator import Simulator
from vaxplan.simulation.system import System

STRATEGIES = [vp.Strategy("none"), vp.Strategy("campaign", fixed=[vp.Campaign(JAB, 150_000)])]


def decay(rate, **changes):
    flows = [vp.Flow("cases", S, I, rate=rate), vp.Flow("deaths", I, None, rate=vp.per_year(1))]
    return town(model=vp.Model(TOWN.population, flows=flows, initial={S: 1}, **changes), strategies=STRATEGIES)


def cases(problem):
    return np.flatnonzero(System.of(problem).accounts.of("cases"))


def test_the_method_has_order_four_with_a_rate_that_moves():
    problem = decay(vp.per_year(3) * vp.time_since(2025) / vp.years(1))
    plan, errors = fixed_levers(Simulator.of(problem), STRATEGIES[0]), []
    for steps in (4, 8, 16):
        _, counts = next(Batch(Simulator.of(problem), tuple(cases(problem)), (steps,) * 12).run(plan, problem.values))
        errors.append(counts.sum() - 1e6 * (1 - np.exp(-1.5)))
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(4, abs=0.1)


def test_steps_are_short_only_where_something_fast_happens():
    problem = decay(vp.per_year(0.01) + vp.per_year(40) * vp.during("2026-01", "2026-03"))
    plan = fixed_levers(Simulator.of(problem), STRATEGIES[0])
    batch = Batch.tuned(Simulator.of(problem), cases(problem), [plan], problem.values)
    assert max(batch.steps[:10] + batch.steps[16:]) == 1 < batch.steps[12]
    exact = integrate(Simulator.of(problem), plan.numbers).counts[:, cases(problem)]
    found = next(batch.run(plan, problem.values))[1][..., 0]
    assert abs((found - exact).sum(axis=1).cumsum()).max() < 3e-5 * exact.sum()


def test_plans_run_together_count_what_they_count_alone():
    problem = decay(vp.Parameter("rate", 0.5, unit="per year"), start=2023)
    plans, first = [fixed_levers(Simulator.of(problem), s) for s in STRATEGIES], problem.timeline.planning.start
    values = problem.values | {"rate": np.linspace(0.1, 2, 11)}
    batch = Batch.tuned(Simulator.of(problem), np.arange(len(System.of(problem).accounts)), plans, values)
    alone = [counts[first:].copy() for plan in plans for _, counts in batch.run(plan, values)]
    together = [counts[first:].copy() for _, _, counts in batch.run_together(plans, values)]
    np.testing.assert_allclose(np.concatenate(together, axis=-1), np.concatenate(alone, axis=-1), rtol=1e-12, atol=1e-9)


def test_an_unstable_draw_is_run_again_or_left_undefined_and_spoils_no_other():
    problem = decay(vp.Parameter("rate", 1, unit="per year"))
    rates = np.array([1, 100, 1e4, *np.ones(13)])
    batch = Batch(Simulator.of(problem), tuple(cases(problem)), (1,) * 24)
    found = batch.run(fixed_levers(Simulator.of(problem), STRATEGIES[0]), problem.values | {"rate": rates})
    totals = np.concatenate([counts.sum(axis=(0, 1)) for _, counts in found])
    np.testing.assert_allclose(totals, np.where(rates > 1e3, np.nan, 1e6 * (1 - np.exp(-2 * rates))), rtol=1e-6)
