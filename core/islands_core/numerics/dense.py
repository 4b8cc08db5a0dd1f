"""Dense linear algebra for Python callers, with the same bits on every processor.

Each inner loop adds a multiple of one row to another, which vectorizes without reordering a sum.
"""

import numpy as np

from islands_core.arrays import Matrix, Vector
from islands_core.jit.kernels import bind, inlined, kernel
from islands_core.numerics.linear_algebra import add, multiply
from islands_core.numerics.qp import nearest, polyhedron_for

_MOST_SWEEPS, _DIAGONAL = 30, 1e-20


def product(left: Matrix, right: Matrix) -> Matrix:
    result = np.empty((len(left), right.shape[1]))
    bind(multiply, result, np.ascontiguousarray(left), np.ascontiguousarray(right))()
    return result


def times(matrix: Matrix, vector: Vector) -> Vector:
    result: Vector = np.einsum("ij,j->i", matrix, vector)
    return result


def length(vector: Vector) -> float:
    return float(np.sqrt(np.einsum("i,i", vector, vector)))


def lengths(rows: Matrix) -> Vector:
    result: Vector = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    return result


def cholesky(matrix: Matrix, right: Matrix) -> tuple[Matrix, Matrix] | None:
    """U with `U.T @ U == matrix`, in the upper triangle, and `inv(U.T) @ right`.

    None unless the matrix is positive definite.
    """
    both = np.empty((len(matrix), len(matrix) + right.shape[1]))
    both[:, : len(matrix)], both[:, len(matrix) :] = matrix, right
    return (both[:, : len(matrix)], both[:, len(matrix) :]) if bind(_factor, both)() else None


def solve_upper(upper: Matrix, right: Matrix) -> Matrix:
    solution = np.array(right, order="C")
    bind(_substitute, np.ascontiguousarray(upper), solution)()
    return solution


def ridge_regression(rows: Matrix, values: Vector, ridge: float) -> Vector:
    gram = product(rows.T, rows)
    gram.flat[:: len(gram) + 1] += ridge
    factored = cholesky(gram, times(rows.T, values)[:, None])
    return solve_upper(*factored)[:, 0] if factored else np.zeros(len(gram))


def regress(columns: Matrix, count: int) -> tuple[Matrix, Matrix]:
    """The first rows of R in a QR factorization, and what those columns leave of the others."""
    left, r = np.array(columns, order="C"), np.zeros((count, columns.shape[1]))
    bind(_gram_schmidt, left, r)()
    return r, left[:, count:]


def eigen(symmetric: Matrix) -> tuple[Vector, Matrix]:
    """The eigenvalues, and a row for each one's vector."""
    matrix, vectors = np.array(symmetric, order="C"), np.eye(len(symmetric))
    bind(_diagonalize, matrix, vectors)()
    return matrix.diagonal().copy(), vectors


def closest_point(
    point: Vector, normals: Matrix, lower: Vector, upper: Vector
) -> tuple[Vector, Vector] | None:
    """That of `lower <= normals @ y <= upper`, and its multipliers; None if there is none."""
    shape, closest = polyhedron_for(*normals.shape), point.copy()
    shape.normal[:], shape.lower[:], shape.upper[:] = normals, lower, upper
    found = bind(nearest, closest, shape)() and np.isfinite(closest).all()
    return (closest, shape.multiplier) if found else None


@inlined
def _subtract_rows(both: Matrix, i: int) -> None:
    """Four at a time, which spares three quarters of the stores."""
    row = both[i, i:]
    for k in range(0, i - 3, 4):
        a, b, c, d = both[k, i:], both[k + 1, i:], both[k + 2, i:], both[k + 3, i:]
        p, q, r, s = a[0], b[0], c[0], d[0]
        for j in range(len(row)):
            row[j] -= (p * a[j] + q * b[j]) + (r * c[j] + s * d[j])
    for k in range(i - i % 4, i):
        add(row, -both[k, i], both[k, i:])


@kernel
def _factor(both: Matrix) -> bool:
    for i in range(len(both)):
        _subtract_rows(both, i)
        if not both[i, i] > 0:
            return False
        row, scale = both[i, i:], 1 / np.sqrt(both[i, i])
        for j in range(len(row)):
            row[j] *= scale
    return True


@kernel
def _substitute(upper: Matrix, solution: Matrix) -> None:
    for i in range(len(upper) - 1, -1, -1):
        for k in range(i + 1, len(upper)):
            add(solution[i], -upper[i, k], solution[k])
        for j in range(solution.shape[1]):
            solution[i, j] /= upper[i, i]


@kernel
def _gram_schmidt(left: Matrix, r: Matrix) -> None:
    for j in range(len(r)):
        row = r[j, j:]
        for k in range(len(left)):
            add(row, left[k, j], left[k, j:])
        size = np.sqrt(row[0])
        for i in range(len(row)):
            row[i] /= size
        for k in range(len(left)):
            add(left[k, j + 1 :], -left[k, j] / size, row[1:])


@inlined
def _rotate(first: Vector, second: Vector, cosine: float, sine: float) -> None:
    for k in range(len(first)):
        first[k], second[k] = (
            cosine * first[k] - sine * second[k],
            sine * first[k] + cosine * second[k],
        )


@kernel
def _diagonalize(matrix: Matrix, vectors: Matrix) -> None:
    """Jacobi's cyclic method."""
    for _ in range(_MOST_SWEEPS):
        rotations = 0
        for i in range(len(matrix)):
            for j in range(i):
                if not matrix[i, j] ** 2 > _DIAGONAL * abs(matrix[i, i] * matrix[j, j]):
                    continue
                ratio = (matrix[j, j] - matrix[i, i]) / (2 * matrix[i, j])
                tangent = (1.0 if ratio >= 0 else -1.0) / (abs(ratio) + np.sqrt(1 + ratio * ratio))
                cosine, rotations = 1 / np.sqrt(1 + tangent * tangent), rotations + 1
                _rotate(matrix[i], matrix[j], cosine, cosine * tangent)
                _rotate(matrix[:, i], matrix[:, j], cosine, cosine * tangent)
                _rotate(vectors[i], vectors[j], cosine, cosine * tangent)
        if not rotations:
            return
