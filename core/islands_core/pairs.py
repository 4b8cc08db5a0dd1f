"""An epoch of an island that is two populations, which exchange offspring in batches."""

from dataclasses import replace
from math import ceil, floor, isinf
from time import perf_counter
from typing import Protocol

import numpy as np

from islands_core.orders import Budget, Ending, Orders, Outcome, Spent
from islands_core.subpopulation import Subpopulation, Watch


class Partner(Protocol):
    """The infeasible population, wherever it runs."""

    def begin(self, orders: Orders) -> None: ...

    def finish(self) -> Outcome: ...


class LocalPartner:
    def __init__(self, subpopulation: Subpopulation) -> None:
        self._subpopulation = subpopulation

    def begin(self, orders: Orders) -> None:
        self._orders = orders

    def finish(self) -> Outcome:
        return self._subpopulation.run(self._orders)


def run_pair(
    lead: Subpopulation, partner: Partner, orders: Orders, watch: Watch | None = None
) -> tuple[Outcome, Outcome]:
    """Both work at once, except with `exchange_every=1`, where they take turns as in the paper.

    Both outcomes carry the island's ending.
    """
    began, every = perf_counter(), lead.recipe.options.exchange_every
    legs: list[tuple[Outcome, Outcome]] = []
    ending = None
    for done in range(0, orders.generations, every):
        leg = replace(
            orders,
            generations=min(every, orders.generations - done),
            immigrants=None if done else orders.immigrants,
            elapsed=orders.elapsed + perf_counter() - began,
        )
        legs.append(_run_leg(lead, partner, leg, every == 1, watch))
        if ending := _ending(*legs[-1], orders.budget):
            break
    feasible, infeasible = zip(*legs)
    return _joined(feasible, ending), _joined(infeasible, ending)


def _run_leg(
    lead: Subpopulation, partner: Partner, leg: Orders, in_turn: bool, watch: Watch | None
) -> tuple[Outcome, Outcome]:
    if in_turn:
        ours = lead.run(replace(leg, budget=_shares(lead, leg.budget)[0]), watch)
    our_share, their_share = _shares(lead, leg.budget)
    partner.begin(replace(leg, budget=their_share, crossed=lead.give_crossed()))
    if not in_turn:
        ours = lead.run(replace(leg, budget=our_share), watch)
    theirs = partner.finish()
    lead.partner_spent[:] = theirs.spent[:2]
    lead.take_crossed(theirs.crossed)
    return replace(ours, best=lead.best), theirs


def _shares(lead: Subpopulation, budget: Budget) -> tuple[Budget, Budget]:
    """Each may spend half of what is left, so the two never exceed it."""
    ours, theirs = [], []
    totals = budget.evaluations, budget.nfev
    for total, our, their in zip(totals, lead.spent, lead.partner_spent.tolist()):
        left = max(total - max(our, _first_charge(lead)) - their, 0)
        ours.append(total if isinf(total) else max(our, _first_charge(lead)) + ceil(left / 2))
        theirs.append(total if isinf(total) else their + floor(left / 2))
    return (
        budget._replace(evaluations=ours[0], nfev=ours[1]),
        budget._replace(evaluations=theirs[0], nfev=theirs[1]),
    )


def _first_charge(lead: Subpopulation) -> int:
    return int(lead.island == 0 and lead.spent == Spent())


def _ending(ours: Outcome, theirs: Outcome, budget: Budget) -> Ending | None:
    for ending in (ours.ending, theirs.ending):
        if ending in ("target", "time_limit"):
            return ending
    if ours.spent.evaluations + theirs.spent.evaluations >= budget.evaluations:
        return "max_evaluations"
    if ours.spent.nfev + theirs.spent.nfev >= budget.nfev:
        return "max_nfev"
    for ending in ("generations", "exhausted"):
        if ours.ending == ending and theirs.ending:
            return theirs.ending
    return None


def _joined(legs: tuple[Outcome, ...], ending: Ending | None) -> Outcome:
    successes = {
        name: np.sum([leg.operators.get(name, (0, 0)) for leg in legs], axis=0).tolist()
        for name in dict.fromkeys(name for leg in legs for name in leg.operators)
    }
    return replace(
        legs[-1],
        ending=ending,
        survived=legs[0].survived,
        improved=legs[0].improved,
        log={name: np.concatenate([leg.log[name] for leg in legs]) for name in legs[0].log},
        samples=[sample for leg in legs for sample in leg.samples],
        operators={name: (tried, improved) for name, (tried, improved) in successes.items()},
        seconds=sum(leg.seconds for leg in legs),
        seconds_in_calls=sum(leg.seconds_in_calls for leg in legs),
        crossed=None,
    )
