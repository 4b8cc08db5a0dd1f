"""An epoch of an island that is two populations, which exchange offspring in batches."""

from dataclasses import replace
from time import perf_counter
from typing import Protocol

import numpy as np

from islands_core.arrays import Vector
from islands_core.epoch.messages import Ending, EpochInput, EpochResult, Remainder, as_one
from islands_core.epoch.subpopulation import Subpopulation, Watch
from islands_core.evaluation.budget import Budget, Spent
from islands_core.population.population import beats


class Partner(Protocol):
    """The infeasible population, wherever it runs."""

    def begin(self, epoch_input: EpochInput) -> None: ...

    def finish(self) -> EpochResult: ...


def run_pair(
    lead: Subpopulation, partner: Partner, epoch_input: EpochInput, watch: Watch | None = None
) -> tuple[EpochResult, EpochResult]:
    """Both work at once, except with `exchange_every=1`, where they take turns as in the paper.

    Each is offered all immigrants and takes those of its kind. Both outcomes carry the island's
    ending, and the first its best point.
    """
    began, every = perf_counter(), lead.recipe.options.exchange_every
    legs: list[tuple[EpochResult, EpochResult]] = []
    ending = remainder = None
    briefing = epoch_input.briefing
    for done in range(0, max(epoch_input.generations, 1), every):
        leg = replace(
            epoch_input,
            generations=min(every, epoch_input.generations - done),
            seconds=np.inf,  # both must get equally far
            pause_after=np.inf,
            continues=False,
            immigrants=None if done else epoch_input.immigrants,
            briefing=briefing._replace(findings=None)
            if briefing and (done or epoch_input.continues)
            else briefing,
            elapsed=epoch_input.elapsed + perf_counter() - began,
            progress=float(
                np.max(np.add(*_spent(lead)) / np.maximum(_totals(epoch_input.budget), 1))
            ),
        )
        legs.append(_run_leg(lead, partner, leg, watch))
        ending = _ending(*legs[-1], epoch_input.budget)
        if ending or perf_counter() - began > epoch_input.seconds:
            break
        left = epoch_input.generations - done - every
        if left > 0 and perf_counter() - began > epoch_input.pause_after:
            remainder = Remainder(left, epoch_input.points)
            break
    feasible, infeasible = (
        replace(as_one(own), ending=ending, remainder=remainder, crossed=None) for own in zip(*legs)
    )
    return feasible, infeasible


def _run_leg(
    lead: Subpopulation, partner: Partner, leg: EpochInput, watch: Watch | None
) -> tuple[EpochResult, EpochResult]:
    """Side by side, each may spend half of what is left. The last few points go in turn."""
    ours, theirs = _spent(lead)
    left = _totals(leg.budget) - ours - theirs
    if lead.recipe.options.exchange_every == 1 or left.min() < 2 * lead.recipe.population:
        share = np.ceil(left / 2) if lead.spent == Spent() else left
        led = lead.run(_allowing(leg, ours + share), watch)
        their_leg = _allowing(leg, _totals(leg.budget) - _spent(lead)[0])
        partner.begin(replace(their_leg, crossed=lead.give_crossed()))
    else:
        their_leg = _allowing(leg, theirs + np.floor(left / 2))
        partner.begin(replace(their_leg, crossed=lead.give_crossed()))
        led = lead.run(_allowing(leg, ours + np.ceil(left / 2)), watch)
    followed = partner.finish()
    lead.partner_spent.evaluations, lead.partner_spent.nfev = followed.spent.budgeted
    lead.take_crossed(followed.crossed)
    best = followed.best if beats(followed.best.member, 0, lead.best.member, 0) else lead.best
    improvements = (*led.improvements, *lead.improvements.drain())
    return replace(led, best=best, improvements=improvements), followed


def _spent(lead: Subpopulation) -> tuple[Vector, Vector]:
    """Each one's evaluations and calls of the objective. Island 0 pays for the first point."""
    unstarted = lead.island == 0 and lead.spent == Spent()
    ours = lead.task.probe_spent if unstarted else lead.spent
    theirs = lead.partner_spent.evaluations, lead.partner_spent.nfev
    return np.array(ours.budgeted, np.float64), np.array(theirs, np.float64)


def _totals(budget: Budget) -> Vector:
    return np.array([budget.evaluations, budget.nfev], np.float64)


def _allowing(leg: EpochInput, totals: Vector) -> EpochInput:
    evaluations, nfev = totals.tolist()
    return replace(leg, budget=leg.budget._replace(evaluations=evaluations, nfev=nfev))


def _ending(ours: EpochResult, theirs: EpochResult, budget: Budget) -> Ending | None:
    """The feasible population watches both for exhaustion."""
    both = ours.ending, theirs.ending
    endings: dict[Ending, bool] = {
        "target": "target" in both,
        "generations": both == ("generations", "generations"),
        "max_evaluations": ours.spent.evaluations + theirs.spent.evaluations >= budget.evaluations,
        "max_nfev": ours.spent.nfev + theirs.spent.nfev >= budget.nfev,
        "time_limit": "time_limit" in both,
        "exhausted": ours.ending == "exhausted",
        "stuck": ours.ending == "stuck",
    }
    return next((ending for ending, met in endings.items() if met), None)
