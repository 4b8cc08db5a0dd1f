"""What every operator has at hand."""

from typing import NamedTuple

import numpy as np

from islands_core.arrays import Vector, Words
from islands_core.operators.edges import Edges, edges_from
from islands_core.operators.lines import Line, line_for
from islands_core.space.layout import Moves, Tableau


class Kit(NamedTuple):
    rng: Words
    moves: Moves
    tableau: Tableau  # the working basis of `Edges`
    line: Line
    amounts: Vector  # per gene: how far a crossover means to move it
    backup: Vector  # a point to return to when a move fails


def kit_for(moves: Moves, first: Tableau, rng: Words) -> tuple[Kit, Edges]:
    edges, size = edges_from(first), len(moves.integer)
    kit = Kit(rng, moves, edges.tableau, line_for(size), np.zeros(moves.genes), np.zeros(size))
    return kit, edges
