"""A user's operator beside the methods of `auto`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.algorithms.user_defined import Proposals, users_call
from islands_core.arrays import Flags, Indices
from islands_core.errors import ProblemError
from islands_core.evaluation.goal import LeastCost, LeastMean
from islands_core.methods.base import Batch, MethodContext, Proposer
from islands_core.numerics.random import generator
from islands_core.population.population import Population, beats, joined, refill, take
from islands_core.search.auto import Auto

_FROM_BEST = 0.5  # the share of parents that are the island's best point


class UsersOperator(Proposer):
    option, operators, goals = "own_operator", ("own_operator",), (LeastCost, LeastMean)

    def __init__(self, context: MethodContext) -> None:
        super().__init__(context)
        host = context.host
        assert isinstance(host, OwnOperator)
        self._host, self.share, self._proposals = host, host.options.share, Proposals(host)
        self._parents = host.setup.task.group(
            min(context.trials.sizes.largest, host.setup.population)
        )
        host.keep("own_parents", 1, parents=self._parents)

    def is_due(self) -> bool:
        return self._host.members.size[0] > 0 and super().is_due()

    def propose(self, room: int, pending: Indices) -> Batch | None:
        if len(pending):
            return None
        host, rng, size = self._host, generator(self._host.setup.rng), self._host.members.size[0]
        count = min(room if room > 1 else size, len(self._parents.cost))
        everyone = joined([host.members, host.setup.evaluator.state.best])
        parents = np.where(rng.random(count) < _FROM_BEST, size, rng.integers(size, size=count))
        refill(self._parents, take(everyone, parents))
        x, function = everyone.z[:, : host.setup.task.space.variables], type(host).function
        children = [
            users_call(host.name, function, parent, mate, rng, **host.own_values)
            for parent, mate in zip(x[parents], x[rng.integers(size, size=count)])
        ]
        for child in children:
            if np.shape(child) != x.shape[1:]:
                raise ProblemError(
                    f"{host.name} returned shape {np.shape(child)}; a child has {x.shape[1:]}."
                )
        return Batch(self._proposals.made_feasible(children))

    def tell(self, tag: int, points: Population, answered: Flags) -> None:
        for row in np.flatnonzero(answered).tolist():
            self.successes.children[0] += 1
            self.successes.improved[0] += beats(points, row, self._parents, row)


class OwnOperator(Auto):
    """`auto`, with a share of each island's points bred by the user's operator."""

    function: ClassVar[Callable[..., Any]]
    own_options: ClassVar[tuple[str, ...]]
    methods = (UsersOperator, *Auto.methods)

    def __init__(self, setup: Setup, options: Any) -> None:
        self.own_values = {name: getattr(options, name) for name in self.own_options}
        super().__init__(setup, self.scales(options))

    @classmethod
    def scales(cls, options: Any) -> Any:
        """A parameter of the operator hides an option that got the same name later."""
        taken = {each.option for each in Auto.methods}.intersection(cls.own_options)
        return replace(options, **dict.fromkeys(taken, 1.0))

    def drain_successes(self) -> dict[str, tuple[int, int]]:
        names = {UsersOperator.option: self.name}
        return {names.get(name, name): each for name, each in super().drain_successes().items()}
