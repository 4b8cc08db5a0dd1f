"""Public model files, with each answer checked against HiGHS's own reading of the file."""

import argparse
import shutil
import statistics
import tempfile
import warnings
from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

import islands
from benchmarks.publish import publish, table, verdict
from islands_core.problem.problem import cost_sign, parsed

POINTS = 300_000
OPTIMA = {  # as published with MIPLIB 3, by Maros and Mészáros, and with HiGHS and SCIP
    "p0033.mps": 3089,
    "flugpl.mps": 1201500,
    "lseu.mps": 1120,
    "stein27.mps": 18,
    "egout.mps": 568.1007,
    "gt2.mps": 21166,
    "enigma.mps": 0,
    "HS21.QPS": -99.96,
    "HS118.QPS": 664.82045,
    "QAFIRO.QPS": -1.5907818,
    "GENHS28.QPS": 0.92717369,
    "MANN_a9.clq.lp": 16,
    "qjh.lp": -5.25,
    "circle.lp": 4.57424778,
}


def audit(path: Path, x: np.ndarray) -> tuple[bool, float]:
    """Whether x is feasible, and its value, by arithmetic that shares nothing with islands."""
    highs = highspy.Highs()
    highs.silent()
    with tempfile.TemporaryDirectory() as folder:
        highs.readModel(shutil.copy(path, f"{folder}/{path.name.lower().replace('.qps', '.mps')}"))
    model = highs.getModel()
    lp, n = model.lp_, len(x)
    rows = _dense(lp.a_matrix_, lp.num_row_, n)
    slack = 1e-9 * np.maximum(np.abs(rows) @ np.abs(x), 1)
    whole = [j for j, kind in enumerate(lp.integrality_) if kind == highspy.HighsVarType.kInteger]
    met = [x >= lp.col_lower_, x <= lp.col_upper_, x[whole] % 1 == 0]
    met += [rows @ x + slack >= lp.row_lower_, rows @ x - slack <= lp.row_upper_]
    triangle = _dense(model.hessian_, n, n) if model.hessian_.dim_ else np.zeros((n, n))
    value = lp.offset_ + x @ lp.col_cost_ + x @ (triangle + np.tril(triangle, -1).T) @ x / 2
    return all(map(np.all, met)), float(value)


def _dense(stored: highspy.HighsSparseMatrix, *shape: int) -> np.ndarray:
    return sparse.csc_array((stored.value_, stored.index_, stored.start_), shape).toarray()


def _row(path: Path, seeds: range) -> list[object]:
    optimum = OPTIMA[path.name]
    try:
        problem = islands.load(path)
    except islands.ProblemError as error:
        reason = str(error).splitlines()[0].rpartition(": ")[2]
        return [path.name, "", "", optimum, f"refused: {reason}", "", "", "", ""]
    target = optimum + cost_sign(problem) * 1e-6 * (abs(optimum) or 1)  # it only ends a run early
    settings = {"max_evaluations": POINTS, "target": target, "backend": "inline"}
    runs = [islands.solve(problem, seed=seed, **settings) for seed in seeds]
    feasible, values = zip(*(audit(path, run.x) for run in runs))
    gaps = [abs(value - optimum) / (abs(optimum) or 1) for value in values]
    sound = all(feasible) and np.allclose(values, [run.fun for run in runs], 1e-9, 1e-9)
    return [
        path.name,
        f"{len(problem.names)} ({problem.integrality.sum()})",
        len(parsed(problem).linear.names),
        optimum,
        f"{statistics.median(values):.8g}",
        f"{max(gaps):.2%}",
        f"{sum(gap <= 1e-3 for gap in gaps)} of {len(gaps)}",
        f"{statistics.median(run.evaluations for run in runs):,.0f}",
        verdict(sound),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds models/")
    parser.add_argument("--seeds", type=int, default=3, help="runs per file")
    parser.add_argument("--only", nargs="+", choices=OPTIMA, default=list(OPTIMA), metavar="FILE")
    parser.add_argument("--write", action="store_true", help="put the table in docs/files.md")
    asked = parser.parse_args()
    if not (asked.data / "models").is_dir():
        parser.error(f"{asked.data} has no folder models/")
    warnings.filterwarnings("ignore", ".*purely linear")
    rows = [_row(asked.data / "models" / name, range(1, asked.seeds + 1)) for name in asked.only]
    header = ["File", "Variables (integer)", "Constraints", "Optimum", "Median", "Worst gap"]
    header += ["Within 0.1%", "Median points", "Feasible"]
    publish("models", table(header, rows), asked.write)
