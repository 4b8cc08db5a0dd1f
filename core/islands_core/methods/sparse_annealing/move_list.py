"""Keeps moves, and makes them again on a point that may have changed since."""

from islands_core.arrays import Indices
from islands_core.jit.kernels import inlined
from islands_core.methods.sparse_annealing.moves.draft import Draft, broken_row, change
from islands_core.population.changes import MoveList


@inlined
def add_move(moves: MoveList, draft: Draft) -> bool:
    """The one on the draft's trail. Returns whether there was room."""
    number, end = moves.size[0], moves.start[moves.size[0]]
    if number == len(moves.residual) or end + draft.tally.changes > len(moves.variable):
        return False
    for place in range(draft.tally.changes):
        j = draft.changed[place]
        if draft.last_move[j]:
            moves.variable[end], moves.after[end] = j, draft.x[j]
            moves.before[end] = draft.before[place]
            end, draft.last_move[j] = end + (draft.x[j] != draft.before[place]), 0
    moves.start[number + 1] = end
    moves.size[0] += 1
    return True


@inlined
def link_variables(links: Indices, moves: MoveList, number: int) -> None:
    """Joins the sets that hold the move's variables. Each links toward its set's root."""
    root = -1
    for j in moves.variable[moves.start[number] : moves.start[number + 1]]:
        while links[j] != j:
            links[j] = links[links[j]]
            j = links[j]
        root = links[j] = j if root < 0 else root


@inlined
def replay(draft: Draft, moves: MoveList, number: int, backward: bool) -> bool:
    """Returns whether it found its variables as it had left them, and broke no row."""
    first, end = moves.start[number], moves.start[number + 1]
    before, after = (moves.after, moves.before) if backward else (moves.before, moves.after)
    for entry in range(first, end):
        if draft.x[moves.variable[entry]] != before[entry]:
            return False
    for entry in range(first, end):
        change(draft, moves.variable[entry], after[entry])
    return broken_row(draft) < 0
