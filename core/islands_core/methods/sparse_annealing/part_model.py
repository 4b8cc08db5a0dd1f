"""The cost's model on a part of a point, in the form that HiGHS can solve."""

import numpy as np
from scipy import sparse

from islands_core.arrays import Indices, Matrix
from islands_core.jit.kernels import bind, kernel
from islands_core.methods.milp_surrogate.program import Curves
from islands_core.methods.sparse_annealing.moves.draft import Draft, load_point, own_effect
from islands_core.models.additive import load_costs
from islands_core.models.separable_model import SeparableModel
from islands_core.population.population import Population

_STEP_DECADES = 3  # below a variable's range
_KNOTS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96]) / 96  # from a load, either way
_SHORTEST_PIECE = 1e-9


@kernel
def _predict(draft: Draft, centre: Population, steps: Matrix, effects: Matrix) -> None:
    load_point(draft, centre.z[0])
    for way in range(len(steps)):
        for j in range(len(draft.x)):
            effects[way, j] = own_effect(draft, j, draft.x[j] + steps[way, j])


class PartModel:
    def __init__(self, draft: Draft, centre: Population) -> None:
        self._draft, self._centre = draft, centre
        self._steps, self._effects = np.zeros((2, 4, len(draft.x)))
        self._predict = bind(_predict, draft, centre, self._steps, self._effects)

    def columns(self, freed: Indices, rng: np.random.Generator) -> SeparableModel:
        """Each variable may take a step up or down, or go to a bound. This loads the centre."""
        rows, steps, x = self._draft.rows, self._steps, self._centre.z[0, : len(self._draft.x)]
        size = rows.box.width * 10 ** (-_STEP_DECADES * rng.random() ** 2)
        size = np.where(rows.integer, np.ceil(size), size)
        whole = np.clip([rows.box.upper - x, rows.box.lower - x], -rows.box.width, rows.box.width)
        steps[:] = *np.clip(whole, -size, size), *np.where(np.abs(whole) > size, whole, 0)
        self._predict()
        way, place = np.nonzero(steps[:, freed])
        effects = np.zeros((1 + self._centre.g.shape[1], len(way)))
        effects[0] = np.nan_to_num(self._effects[way, freed[place]], posinf=0, neginf=0)
        return SeparableModel(freed[place], steps[way, freed[place]], effects, exact=False)

    def loads(self, model: SeparableModel) -> Curves:
        """Straight pieces of each load's curve. Where that bends down, a tangent stands in."""
        draft, loads = self._draft, self._draft.rows.loads
        variable = model.variable[columns := np.flatnonzero(loads.of[model.variable] >= 0)]
        used, row = np.unique(loads.of[variable], return_inverse=True)
        amounts = loads.share[variable] * model.offset[columns]
        sums = sparse.csr_array((amounts, (row, columns)), shape=(len(used), len(model.offset)))
        knots = np.clip(draft.loads[used] + np.array([_KNOTS, -_KNOTS])[..., None], 0, 1)
        lengths, rises = np.diff([knots, load_costs(draft.model, used, knots)], axis=2)
        is_piece = np.abs(lengths) > _SHORTEST_PIECE
        rates = np.divide(rises, abs(lengths), where=is_piece, out=np.full_like(rises, np.inf))
        rates[:, 0] -= np.minimum(rates[:, 0].sum(axis=0), 0) / 2
        rates = np.maximum.accumulate(rates, axis=1)
        is_piece &= np.isfinite(rates)
        pieces = lengths[is_piece], (is_piece.nonzero()[-1], np.arange(is_piece.sum()))
        costs = rates[is_piece] * np.abs(lengths[is_piece])
        own = sparse.csr_array(pieces, shape=(len(used), len(costs)))
        return Curves(sums, own, costs)
