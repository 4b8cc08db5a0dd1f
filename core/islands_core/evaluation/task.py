"""All that the islands of one run share. It crosses the network once per node."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from islands_core.arrays import Matrix, Vector
from islands_core.evaluation.budget import Spent
from islands_core.evaluation.limits import Limits
from islands_core.evaluation.output_sizes import blocks_of, hides_size
from islands_core.evaluation.request import EvaluationRequest, Function
from islands_core.population.population import Population, empty_population, ranking, take
from islands_core.problem.parsed import ParsedProblem
from islands_core.problem.problem import Problem, cost_sign, parsed
from islands_core.space.space import Space


@dataclass(frozen=True)
class Task:
    problem: Problem
    space: Space
    limits: Limits
    seed: int
    noisy: bool
    evaluate_infeasible: bool
    probe: Population  # the points of the preflight; the first is the one that gave values
    probe_spent: Spent  # charged to island 0
    probe_failure: str = ""  # why it was skipped, if it was

    @property
    def parsed(self) -> ParsedProblem:
        return parsed(self.problem)

    @property
    def sign(self) -> float:
        return cost_sign(self.problem)

    @property
    def numeric(self) -> "Task":
        return replace(self, space=self.space.numeric)

    def empty_population(self, capacity: int) -> Population:
        widths = len(self.limits.names), len(self.limits.columns.logged)
        return empty_population(capacity, self.space.coordinates, *widths)

    def group(self, count: int) -> Population:
        """Vacancies that are all in use."""
        members = self.empty_population(count)
        members.size[0] = count
        return members

    def request(self, points: Matrix, function: Function = "objective") -> EvaluationRequest:
        limits = self.limits
        sizes = limits.call_sizes if function == "objective" else limits.constraint_sizes
        return EvaluationRequest(points, function, sizes, unseen=self.unseen[function])

    @cached_property
    def unseen(self) -> dict[Function, list[int]]:
        """The places of outputs and constraints whose sizes the preflight may not have seen."""
        probe, limits = self.probe, self.limits
        members = [take(probe, np.array([row])) for row in range(probe.size[0])]

        calls = zip(*(blocks_of(self.first_call(each), limits.call_sizes) for each in members))
        g = zip(*(blocks_of(e.g[0, : limits.checked], limits.constraint_sizes) for e in members))
        return {
            "objective": [k for k, blocks in enumerate(calls) if all(map(hides_size, blocks))],
            "constraints": [k for k, blocks in enumerate(g) if any(map(hides_size, blocks))],
        }

    @property
    def best_trial(self) -> Population:
        """It stands for the answer until an island has a best point."""
        return take(self.probe, ranking(self.probe)[:1]) if self.probe.size[0] else self.probe

    def call_values(self, members: Population, row: int = 0) -> Vector:
        """What the objective returned for a member, as one row; NaN if nothing."""
        limits, cost = self.limits, members.cost[row]
        value = self.sign * cost if cost < np.inf else np.nan
        return limits.columns.in_order(value, members.g[row, limits.checked :], members.logged[row])

    def first_call(self, member: Population) -> Vector:
        """The same, but only in the first scenario."""
        values, scenarios = self.call_values(member), self.limits.scenarios
        return scenarios.split(values[None])[0, 0] if scenarios else values

    def worst_outputs(self, row: Vector, like: Vector | None = None) -> dict[str, float | Vector]:
        """Of such a row. With scenarios, each value is from the one in which `like` is worst."""
        scenarios = self.limits.scenarios
        return self.named_outputs(scenarios.as_one_call(row, like) if scenarios else row)

    def named_outputs(self, values: Vector) -> dict[str, float | Vector]:
        """Of one call."""
        blocks = blocks_of(values, self.limits.output_sizes)
        return {
            output.name: block.item() if len(block) == 1 and not output.lower.ndim else block
            for output, block in zip(self.parsed.outputs, blocks)
        }

    def worst_violation(self, member: Population) -> tuple[float, str]:
        """How far the first member misses the constraint it misses most, and that one's name."""
        rows, g = self.parsed.linear, member.g[0]
        values = rows.matrix @ member.z[0, : self.space.variables]
        linear = np.maximum(rows.lower - values, values - rows.upper)
        nonlinear = self.limits.beyond(g)
        if (np.r_[linear, nonlinear[: self.limits.checked]] > 0).any():
            nonlinear[self.limits.checked :] = np.nan_to_num(nonlinear[self.limits.checked :])
        excess = np.nan_to_num([0.0, *linear, *nonlinear], nan=np.inf, posinf=np.inf)
        worst = int(excess.argmax())
        return float(excess[worst]), ("", *rows.names, *self.limits.names)[worst]
