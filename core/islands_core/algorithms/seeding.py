"""First populations, for every algorithm."""

from collections.abc import Callable

import numpy as np

from islands_core.algorithms.base import Setup
from islands_core.compiled import bind
from islands_core.members import Members, columns, joined, ranking, take
from islands_core.operators.first_points import scatter, stir, within_first_range
from islands_core.operators.kit import Kit


def scatterer(setup: Setup, members: Members, kit: Kit) -> Callable[[], None]:
    """A function that fills the rows in use with random points that the kit's moves allow."""
    space = setup.task.space
    kit = within_first_range(kit, space)
    steps = [bind(scatter, members, space.seeds, kit)]
    if kit.moves.whole.any() and len(space.form.rhs):
        steps.append(bind(stir, members, kit))

    def fill() -> None:
        for step in steps:
            step()

    return fill


def evaluate_first(setup: Setup, members: Members, evaluate: Callable[[], object]) -> None:
    """Evaluate scattered members, after island 0 has put the user's start points among them.

    If those are more than the population holds, all are evaluated and the best stay.
    """
    space, size = setup.task.space, int(members.size[0])
    leads = setup.island == 0 and setup.role != "infeasible"
    given = (space.starts if len(space.starts) else space.seeds[:1]) if leads else space.seeds[:0]
    kept: list[Members] = []
    for first in range(0, max(len(given), 1), size):
        part = given[first : first + size]
        members.size[0] = len(part) if first else size
        members.z[: len(part)], members.violation[: len(part)] = part, np.nan
        evaluate()
        kept.append(take(members, np.arange(members.size[0])))
    if len(kept) > 1:
        everyone = joined(kept)
        for column, best in zip(columns(members), take(everyone, ranking(everyone)[:size])):
            column[:size] = best
        members.size[0] = size
