"""Proofs by HiGHS."""

from collections.abc import Callable, Sequence
from typing import Any

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from islands import Problem
from islands_core.arrays import Matrix, Vector

Instance = tuple[Problem, Callable[[], Vector]]


def mixed_optimum(cost: Vector, rows: Sequence[LinearConstraint], upper: Any, whole: Any) -> Vector:
    exact = {"mip_rel_gap": 0}
    found = milp(cost, constraints=rows, bounds=Bounds(0, upper), integrality=whole, options=exact)
    if not found.success:
        raise ValueError(f"HiGHS proved no optimum: {found.message}")
    return found.x


def convex_optimum(form: Matrix, cost: Vector, rows: LinearConstraint, upper: Vector) -> Vector:
    """The least of x @ form @ x + cost @ x."""
    n, highs = len(cost), highspy.Highs()
    a, hessian = sparse.csr_array(rows.A), sparse.csc_array(np.tril(2 * form))
    highs.silent()
    highs.addVars(n, np.zeros(n), upper)
    highs.changeColsCost(n, np.arange(n), cost)
    highs.addRows(a.shape[0], rows.lb, rows.ub, a.nnz, a.indptr, a.indices, a.data)
    triangle = highspy.HessianFormat.kTriangular
    highs.passHessian(n, hessian.nnz, triangle, hessian.indptr, hessian.indices, hessian.data)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise ValueError(f"HiGHS proved no optimum: {highs.getModelStatus()}")
    return np.clip(highs.getSolution().col_value, 0, upper)
