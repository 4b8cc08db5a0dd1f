"""Pallets from three plants to four shops, where each lane's price rises in steps.

A row of tariffs.csv gives the price of any load up to so many pallets. The figures are made up.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint
from sheet import read_sheet

import islands

STOCK = {"north": 26, "east": 30, "south": 22}
ORDERS = {"harbour": 17, "market": 23, "station": 11, "airport": 19}
LANES = [(plant, shop) for plant in STOCK for shop in ORDERS]

steps = {lane: [(0, 0)] for lane in LANES}  # an unused lane costs nothing
for plant, shop, up_to, price in read_sheet(
    Path(__file__).with_name("tariffs.csv"), texts=["plant", "shop"], numbers=["up_to", "price"]
):
    if (plant, shop) not in steps:
        raise islands.ProblemError(f"tariffs.csv names the unknown lane {plant!r} to {shop!r}.")
    steps[plant, shop].append((up_to, price))


def freight(x):
    return sum(
        min(price for up_to, price in steps[lane] if load <= up_to) for lane, load in zip(LANES, x)
    )


def lanes_of(site):
    return np.array([site in lane for lane in LANES], float)


problem = islands.Problem(
    freight,
    bounds=[(0, max(steps[lane])[0]) for lane in LANES],
    integrality=True,
    names=[f"{plant}_{shop}" for plant, shop in LANES],
    constraints={
        **{plant: LinearConstraint(lanes_of(plant), ub=stock) for plant, stock in STOCK.items()},
        **{shop: LinearConstraint(lanes_of(shop), order, order) for shop, order in ORDERS.items()},
    },
)

if __name__ == "__main__":
    result = islands.solve(problem, max_evaluations=20_000, seed=1, backend="inline")
    print(f"freight {result.fun:.2f}")
    for (plant, shop), load in zip(LANES, result.x):
        if load > 0:
            print(f"{plant:>6} to {shop:<8}{load:3.0f} pallets")
