"""Cautions about the doses of a solved plan."""

from collections.abc import Iterator

from vaxplan.optimisation.plan import Plan
from vaxplan.planning.programmes import FIRST_DOSES, LATER_DOSES, UNDELIVERED
from vaxplan.words import number


def stray_doses(plan: Plan) -> Iterator[str]:
    """Doses that the planner may not expect: beyond the limits' reach, or following another programme's."""
    ledger = plan.ledger
    late = ledger.counts[ledger.timeline.planning.stop :].sum(axis=0) @ ledger.accounts.of(FIRST_DOSES)
    if late >= 1 and any(constraint.limit.until is None for constraint in plan.constraints):
        yield (
            f"{plan.strategy.name} gives {number(late)} first doses after the planning period, where a limit may "
            "not count them unless its until= says so."
        )
    for programme in plan.problem.programmes:
        later = ledger.counts[ledger.timeline.evaluated].sum(axis=0) @ ledger.accounts.of(LATER_DOSES, [programme])
        if later >= 1 and ledger.counts.sum(axis=0) @ ledger.accounts.of(FIRST_DOSES, [programme]) < 1e-6 * later:
            yield (
                f"{plan.strategy.name} gives {number(later)} later doses of {programme.name!r}, but no first doses "
                "of it: they go to everyone in their source. If that is not meant, give it a compartment of its own."
            )


def undelivered_doses(plan: Plan) -> Iterator[str]:
    lost, planned = plan.ledger.total(UNDELIVERED), plan.ledger.total(FIRST_DOSES)
    if lost > 0.01 * planned > 0:
        yield (
            f"{plan.strategy.name} plans {number(lost)} first doses ({lost / planned:.0%}) that reach "
            "nobody, because too few eligible people are left. They are paid for all the same."
        )
