"""The kernels on either side of a call. Every point passes here, whichever algorithm bred it."""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Indices, Matrix, Vector, Words
from islands_core.evaluation.cache import (
    EvaluationCache,
    key_of,
    recall,
    remember,
    reserve,
    reserved_by,
    slot_of,
)
from islands_core.evaluation.limits import CallColumns, Limits
from islands_core.evaluation.sparse_check import Differences, differences_for, key_if_met
from islands_core.jit.kernels import inlined, kernel
from islands_core.jit.scalars import scalars
from islands_core.numerics.linear_algebra import copy_vector
from islands_core.population.front import NEW, Front, offer
from islands_core.population.population import Population, beats, copy_member
from islands_core.space.linear_check import LinearCheck, Scratch, repair_drift_each
from islands_core.space.space import Space


@scalars
class Counts:
    """One population's totals since the run began."""

    evaluations: int = 0
    nfev: int = 0
    nans: int = 0
    skipped: int = 0
    generation: int = 0  # the one under way
    best_generation: int = 0  # these two as they stood when the best point was found
    best_evaluations: int = 0
    first_cost: float = np.inf  # of the first feasible point that had one


@scalars
class Allowance:
    """The counts at which its budget is spent, and the cost that ends the run."""

    evaluations: float = 0.0
    nfev: float = 0.0
    generations: float = 0.0
    target: float = 0.0


class EvaluationState(NamedTuple):
    counts: Counts
    allowed: Allowance
    best: Population
    incumbent: Population  # the best since the search last restarted
    cache: EvaluationCache


@scalars
class BatchLengths:
    changed: int = 0
    asked: int = 0
    scored: int = 0


class GateRules(NamedTuple):
    lower: Vector  # of the nonlinear constraints, then of the limited outputs
    upper: Vector
    checked: int  # how many of them are known before the call
    columns: CallColumns
    checks_are_free: bool  # only calls of the objective count as evaluations
    sign: float
    infeasible_too: bool
    noisy: bool


class Batch(NamedTuple):
    """The points on their way to the user's functions, and the values on their way back."""

    x: Matrix
    g: Matrix
    objective: Matrix
    changed: Indices  # the rows that are marked for evaluation
    asked: Indices  # those of them that are given to any function
    scored: Indices  # and to the objective
    lengths: BatchLengths
    key: Words  # per row
    twin: Indices  # per row: an equal row that is being evaluated, or -1
    slot: Indices  # per row: its place in the cache
    unchecked: Indices
    differences: Differences
    near: Population  # a member that has passed, from which the others differ little; or none


def batch_for(members: Population, space: Space, limits: Limits, near: Population) -> Batch:
    capacity = len(members.cost)
    return Batch(
        np.zeros((capacity, space.variables)),
        np.zeros((capacity, limits.checked)),
        np.zeros((capacity, limits.row_width)),
        np.zeros(capacity, np.int64),
        np.zeros(capacity, np.int64),
        np.zeros(capacity, np.int64),
        BatchLengths(),
        np.zeros(capacity, np.uint64),
        np.zeros(capacity, np.int64),
        np.zeros(capacity, np.int64),
        np.zeros(capacity, np.int64),
        differences_for(space),
        near,
    )


@inlined
def _score(batch: Batch, counts: Counts, row: int) -> None:
    counts.nfev += 1
    batch.scored[batch.lengths.scored] = row
    batch.lengths.scored += 1


@inlined
def _fill(vector: Vector, value: float) -> None:
    for j in range(len(vector)):
        vector[j] = value


@inlined
def _check_changed(members: Population, batch: Batch, rows: LinearCheck, scratch: Scratch) -> None:
    for row in range(members.size[0]):
        if np.isnan(members.violation[row]):
            batch.changed[batch.lengths.changed] = row
            batch.lengths.changed += 1
            members.cost[row], batch.twin[row] = np.inf, -1
            if batch.objective.shape[1] > 1:  # outputs, which stay unknown unless there is a call
                _fill(members.g[row], np.nan)
                _fill(members.logged[row], np.nan)
    changed, z, unchecked = batch.changed[: batch.lengths.changed], members.z, batch.unchecked
    is_large, near, done = len(batch.differences.variables) > 0, batch.near, 0
    has_near = is_large and len(near.violation) > 0 and near.violation[0] == 0
    while done < len(changed):  # with none that is near, the first goes alone and serves as one
        end = 1 if is_large and not (done or has_near) else len(changed)
        passed, count = near.z[0] if has_near else z[changed[0]], 0
        has_passed = has_near or (done > 0 and members.violation[changed[0]] == 0)
        key = key_of(passed, batch.x.shape[1]) if has_passed else np.uint64(0)
        for row in changed[done:end]:
            batch.key[row] = 0
            if has_passed:
                batch.key[row] = key_if_met(z[row], passed, key, rows, batch.differences)
                members.violation[row] = 0.0
            unchecked[count] = row
            count += batch.key[row] == 0
        repair_drift_each(z, unchecked[:count], members.violation, rows, scratch)
        for row in unchecked[:count]:
            batch.key[row] = key_of(z[row], batch.x.shape[1])
        done = end


@kernel
def screen(
    members: Population,
    batch: Batch,
    state: EvaluationState,
    rules: GateRules,
    rows: LinearCheck,
    scratch: Scratch,
) -> int:
    """Check the changed members, and pack those that need a call. Returns how many do."""
    cache, constrained = state.cache, rules.checked > 0
    batch.lengths.changed = batch.lengths.asked = batch.lengths.scored = 0
    _check_changed(members, batch, rows, scratch)
    for k in range(batch.lengths.changed):
        row = batch.changed[k]
        if members.violation[row] > 0 and not (constrained or rules.infeasible_too):
            continue
        slot = batch.slot[row] = slot_of(cache, batch.key[row])
        if cache.key[slot] == batch.key[row]:
            batch.twin[row] = reserved_by(cache, slot)
            recall(cache, slot, members, row)
        elif (
            state.counts.evaluations >= state.allowed.evaluations
            or state.counts.nfev >= state.allowed.nfev
        ):
            members.violation[row] = np.inf
        else:
            state.counts.evaluations += not (constrained and rules.checks_are_free)
            copy_vector(batch.x[batch.lengths.asked], members.z[row, : batch.x.shape[1]])
            batch.asked[batch.lengths.asked] = row
            batch.lengths.asked += 1
            if not rules.noisy:
                reserve(cache, slot, batch.key[row], row)
            if not constrained:
                _score(batch, state.counts, row)
    return int(batch.lengths.asked)


@inlined
def excess(g: Vector, lower: Vector, upper: Vector) -> float:
    """The sum of the nonlinear constraints' violations; NaN if any value is."""
    total = 0.0
    for i in range(len(g)):
        if not g[i] >= lower[i]:
            total += lower[i] - g[i]
        elif g[i] > upper[i]:
            total += g[i] - upper[i]
    return total


@kernel
def judge(members: Population, batch: Batch, state: EvaluationState, rules: GateRules) -> int:
    """Take in the constraints' values, and pack the points that the objective may see."""
    for k in range(batch.lengths.asked):
        row = batch.asked[k]
        copy_vector(members.g[row], batch.g[k])
        members.violation[row] += excess(batch.g[k], rules.lower, rules.upper)
        if np.isnan(members.violation[row]):
            members.violation[row] = np.inf
            state.counts.nans += 1
        elif members.violation[row] == 0 or rules.infeasible_too:
            counts, allowed = state.counts, state.allowed
            is_covered = not rules.checks_are_free or counts.evaluations < allowed.evaluations
            if is_covered and counts.nfev < allowed.nfev:
                counts.evaluations += rules.checks_are_free
                copy_vector(batch.x[batch.lengths.scored], batch.x[k])
                _score(batch, state.counts, row)
            else:
                members.violation[row] = np.inf
    return int(batch.lengths.scored)


@inlined
def _take_outputs(members: Population, row: int, values: Vector, rules: GateRules) -> bool:
    """Returns whether each limited output, and each further objective, has a value."""
    limited, logged, first = rules.columns.limited, rules.columns.logged, rules.checked
    for i in range(len(limited)):
        members.g[row, first + i] = values[limited[i]]
    for i in range(len(logged)):
        members.logged[row, i] = values[logged[i]]
    missed = excess(members.g[row, first:], rules.lower[first:], rules.upper[first:])
    members.violation[row] += np.inf if np.isnan(missed) else missed
    for i in range(rules.columns.further_objectives):
        if np.isnan(members.logged[row, i]):
            members.cost[row] = np.inf
            return False
    return not np.isnan(missed)


@kernel
def absorb(members: Population, batch: Batch, state: EvaluationState, rules: GateRules) -> None:
    """Take in the objective's values; remember them, and the best point."""
    for k in range(batch.lengths.scored):
        row, value = batch.scored[k], batch.objective[k, rules.columns.objective]
        if not np.isnan(value):
            members.cost[row] = rules.sign * value
        has_all = batch.objective.shape[1] == 1 or _take_outputs(
            members, row, batch.objective[k], rules
        )
        state.counts.nans += np.isnan(value) or not has_all
    for k in range(0 if rules.noisy else batch.lengths.asked):
        row = batch.asked[k]
        remember(state.cache, batch.slot[row], members, row)  # the last to reserve it writes last
    for k in range(batch.lengths.changed):
        row = batch.changed[k]
        if batch.twin[row] >= 0:
            copy_member(members, row, members, batch.twin[row])
        members.score[row] = members.cost[row] if members.violation[row] == 0 else np.inf
        if state.counts.first_cost == np.inf:
            state.counts.first_cost = members.score[row]
        if not beats(members, row, state.incumbent, 0):
            continue
        copy_member(state.incumbent, 0, members, row)
        if beats(members, row, state.best, 0):
            copy_member(state.best, 0, members, row)
            state.counts.best_generation = state.counts.generation
            state.counts.best_evaluations = state.counts.evaluations


@kernel
def key_for(z: Vector, variables: int) -> np.uint64:
    return key_of(z, variables)


@kernel
def learn(cache: EvaluationCache, members: Population, variables: int) -> None:
    """Remember members that were evaluated elsewhere."""
    for row in range(members.size[0]):
        key = key_of(members.z[row], variables)
        slot = slot_of(cache, key)
        cache.key[slot] = key
        remember(cache, slot, members, row)


@kernel
def offer_changed(front: Front, members: Population, batch: Batch) -> None:
    for k in range(batch.lengths.changed):
        offer(front, members, batch.changed[k], NEW)
