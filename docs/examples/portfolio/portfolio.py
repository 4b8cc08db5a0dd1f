"""The least risky portfolio that earns 7%, with at most four holdings of at least 10% each.

The funds and their figures are made up.
"""

import numpy as np
from scipy.optimize import LinearConstraint

import islands

FUNDS = {  # expected return; exposure to shares and to interest rates; the fund's own risk
    "bills": (0.020, 0.00, 0.01, 0.005),
    "bonds": (0.038, -0.01, 0.06, 0.010),
    "credit": (0.052, 0.04, 0.04, 0.030),
    "property": (0.066, 0.10, 0.05, 0.070),
    "utilities": (0.064, 0.08, 0.03, 0.080),
    "health": (0.082, 0.11, 0.00, 0.090),
    "industry": (0.086, 0.17, -0.01, 0.060),
    "software": (0.110, 0.21, 0.02, 0.130),
    "emerging": (0.098, 0.18, -0.02, 0.140),
    "gold": (0.040, -0.02, 0.03, 0.150),
}
TARGET, MOST_HOLDINGS, LEAST_STAKE, MOST_STAKE = 0.07, 4, 0.10, 0.50

figures, n = np.array(list(FUNDS.values())), len(FUNDS)
returns, exposure = figures[:, 0], figures[:, 1:3]
covariance = exposure @ exposure.T + np.diag(figures[:, 3] ** 2)


def volatility(x):
    return np.sqrt(x[:n] @ covariance @ x[:n])


# A weight per fund, then a switch per fund that says whether it is held.
weight, held = np.eye(2 * n)[:n], np.eye(2 * n)[n:]
problem = islands.Problem(
    volatility,
    bounds=[(0, 1)] * (2 * n),
    integrality=[False] * n + [True] * n,
    names=[*FUNDS, *(f"holds_{fund}" for fund in FUNDS)],
    constraints={
        "invested": LinearConstraint(weight.sum(axis=0), 1, 1),
        "return": LinearConstraint(returns @ weight, lb=TARGET),
        "holdings": LinearConstraint(held.sum(axis=0), ub=MOST_HOLDINGS),
        "least_stake": LinearConstraint(weight - LEAST_STAKE * held, lb=0),
        "most_stake": LinearConstraint(weight - MOST_STAKE * held, ub=0),
    },
)

if __name__ == "__main__":
    result = islands.solve(problem, max_evaluations=40_000, seed=1, backend="inline")
    print(f"volatility {result.fun:.4%}")
    for fund, stake in zip(FUNDS, result.x):
        if stake > 0:
            print(f"{fund:<10}{stake:6.1%}")
