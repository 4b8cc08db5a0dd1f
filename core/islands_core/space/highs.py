"""The standard form as a HiGHS model, scaled so that its tolerances mean the same in every row."""

from collections.abc import Callable
from math import inf
from threading import Lock, Thread, current_thread, main_thread
from time import perf_counter
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from islands_core.arrays import Indices, Vector
from islands_core.numerics.portable import log2, power_of_two
from islands_core.space.standard_form import StandardForm, largest_in_rows

_Status = highspy.HighsModelStatus
_FEASIBLE = 2  # HiGHS's code for a primal solution that meets the constraints
_TOLERANCES = (1e-10, 1e-7)  # the second is for models too ill-conditioned for the first
_QUICK_NONZEROS = 5000  # a linear program with fewer is not worth a thread
_STOPPING_SECONDS = 2.0  # HiGHS looks at its time limit only now and then
# Many small solves: what HiGHS does at the root to help a long one would take most of the time.
QUICK_OPTIONS = {
    "mip_abs_gap": 0.0,
    "mip_rel_gap": 1e-5,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
}


class LinearProgram:
    """Minimizes linear costs over a form, each time from the last basis.

    With `nodes`, integrality holds too. Effort is bounded by nodes, so that the answers repeat;
    only a run with a time limit has a `deadline`.
    """

    def __init__(
        self, form: StandardForm, unit: Vector, nodes: int | None = None, deadline: float = inf
    ) -> None:
        self.size, self._deadline = len(unit), deadline
        self._unit = unit
        self._integer = form.integer & (nodes is not None)
        self._may_take_long = bool(self._integer.any()) or form.matrix.nnz > _QUICK_NONZEROS
        scaled = form.matrix.astype(np.float64)
        scaled.data *= unit[scaled.indices]
        row_unit = power_of_two(largest_in_rows(scaled))
        self._rhs = form.rhs / row_unit
        self._highs: Any = highspy.Highs()
        self.set_options(output_flag=False, threads=1, small_matrix_value=1e-12)
        self.set_options(mip_max_nodes=nodes or 0, mip_feasibility_tolerance=1e-9)
        scaled.data /= np.repeat(row_unit, np.diff(scaled.indptr))
        self._pass(scaled.tocsc(), form)

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def set_bounds(self, lower: Vector, upper: Vector) -> None:
        columns = np.arange(len(lower), dtype=np.int32)
        self._highs.changeColsBounds(len(lower), columns, lower / self._unit, upper / self._unit)

    def enforce_rows(self, rows: Indices, enforced: bool) -> None:
        for row in rows:
            room = 0.0 if enforced else np.inf
            self._highs.changeRowBounds(int(row), self._rhs[row] - room, self._rhs[row] + room)

    def minimize(self, cost: Vector, start: Vector | None = None) -> Vector | None:
        """The best point found; None if there is none, or the cost is unbounded."""
        scaled = cost * self._unit
        cost_unit = float(np.abs(scaled).max()) or 1.0
        columns = np.arange(len(cost), dtype=np.int32)
        self._highs.changeColsCost(len(cost), columns, scaled / cost_unit)
        if start is not None and self._integer.any():
            self._highs.setSolution(len(cost), columns, start / self._unit)
        for tolerance in _TOLERANCES:
            if self._deadline < inf:  # a linear program's clock runs on from solve to solve
                spent = 0.0 if self._integer.any() else self._highs.getRunTime()
                self.set_options(time_limit=spent + max(self._deadline - perf_counter(), 0.0))
            self._run(tolerance)
            status = self._highs.getModelStatus()
            if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
                return None
            if self._highs.getInfo().primal_solution_status == _FEASIBLE:
                point = np.array(self._highs.getSolution().col_value) * self._unit
                return np.asarray(np.where(self._integer, np.round(point), point))
            if self._integer.any() and status != _Status.kSolveError:
                break
        return None

    def _run(self, tolerance: float) -> None:
        if tolerance != _TOLERANCES[0]:
            self._highs.clearSolver()
            self.set_options(mip_feasibility_tolerance=10 * tolerance)
        self.set_options(primal_feasibility_tolerance=tolerance)
        if not (self._may_take_long and current_thread() is main_thread()):
            self._solve()
            return
        # Python hears of Ctrl-C only outside HiGHS, so this thread stays outside.
        (running := Lock()).acquire()
        try:
            Thread(target=self._solve, args=[running.release], daemon=True).start()
            running.acquire()
        except BaseException:
            self.set_options(time_limit=0.0)
            running.acquire(timeout=_STOPPING_SECONDS)
            raise

    def _solve(self, then: Callable[[], None] = lambda: None) -> None:
        """HiGHS refuses to run with another count of threads than the process last used."""
        try:
            highspy.Highs.resetGlobalScheduler(True)
            self._highs.run()
            highspy.Highs.resetGlobalScheduler(True)
        finally:
            then()

    @property
    def infeasible(self) -> bool:
        """Whether the last solve, of a zero cost, proved that no point exists."""
        return self._highs.getModelStatus() in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible)

    @property
    def iterations(self) -> int:
        """Of the simplex method in the last solve: a measure of its work that repeats."""
        return max(int(self._highs.getInfo().simplex_iteration_count), 0)

    @property
    def optimal(self) -> bool:
        return bool(self._highs.getModelStatus() == _Status.kOptimal)

    def _pass(self, columns: sparse.csc_array, form: StandardForm) -> None:
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = columns.shape
        model.col_cost_ = np.zeros(columns.shape[1])
        model.col_lower_, model.col_upper_ = form.lower / self._unit, form.upper / self._unit
        model.row_lower_ = model.row_upper_ = self._rhs
        model.a_matrix_.start_ = columns.indptr
        model.a_matrix_.index_ = columns.indices
        model.a_matrix_.value_ = columns.data
        if self._integer.any():
            kinds = highspy.HighsVarType
            model.integrality_ = [kinds.kInteger if w else kinds.kContinuous for w in self._integer]
        self._highs.passModel(model)


def natural_units(form: StandardForm, width: Vector) -> Vector:
    """A typical size for each coordinate: the geometric balance of matrix, limits and ranges."""
    n, rows = form.variables, len(form.rhs)
    entries = form.matrix[:, :n].tocoo()
    size = log2(np.abs(entries.data))
    limit = np.abs(form.rhs)
    ends = np.abs([form.lower[n:], form.upper[n:]])
    limit[: form.slacks] = np.where(np.isfinite(ends), ends, 0).max(axis=0)
    has_limit, has_width = limit > 0, np.isfinite(width[:n]) & (width[:n] > 0)
    log_limit = log2(np.where(has_limit, limit, 1))
    log_width = log2(np.where(has_width, width[:n], 1))
    row_terms = np.maximum(np.bincount(entries.row, minlength=rows) + has_limit, 1)
    column_terms = np.maximum(np.bincount(entries.col, minlength=n) + has_width, 1)
    column = np.zeros(n)
    for _ in range(20):
        row = (np.bincount(entries.row, size + column[entries.col], rows) + log_limit) / row_terms
        column = (np.bincount(entries.col, row[entries.row] - size, n) + log_width) / column_terms
        column = np.where(has_width, np.minimum(column, log_width), column) * ~form.integer[:n]
    unit = np.ldexp(1.0, np.rint(column).astype(np.int64))
    terms = sparse.csr_array(form.matrix[: form.slacks, :n].multiply(unit))
    return np.concatenate([unit, power_of_two(largest_in_rows(terms))])
