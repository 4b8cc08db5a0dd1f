"""A user's folder for the three hosts. Its code leaves a mark on each host where it runs."""

MARKS = "evaluated-here", "simulated-here"
FILES = {
    "prices.txt": "3 1 4 1 5 9 2 6\n",
    "weights.txt": "1 2 3 4 4 3 2 1\n",
    "core.py": "def tariff(x, prices):\n    return float((prices * (x // 0.05) + x * x).sum())\n",
    "plant.py": """
import os, pathlib, time
import numpy as np
from scipy.optimize import LinearConstraint
import core, islands

PRICES = pathlib.Path(__file__).parent / "prices.txt"

def cost(x):
    if os.path.exists("/tmp/sshd_config"):
        open("/tmp/evaluated-here", "w").close()
        time.sleep(0.02 * os.path.exists("/tmp/slow"))
    with open("weights.txt") as weights:
        scale = np.array(weights.read().split(), float)
    return core.tariff(x, scale * np.array(PRICES.read_text().split(), float))

problem = islands.Problem(cost, [(0, 0.4)] * 8, LinearConstraint(np.ones(8), 1, 1))
""",
    "run.toml": """
objective = ["python3", "-S", "simulate.py"]
[variables]
width = [0, 1]
depth = [0, 1]
[constraints]
room = "width + 2 depth <= 1"
""",
    "simulate.py": """
import json, os, pathlib, sys

if os.path.exists("/tmp/sshd_config"):
    open("/tmp/simulated-here", "w").close()
point, prices = json.load(sys.stdin), pathlib.Path(__file__).with_name("prices.txt").read_text()
print(sum(float(price) * (x - 0.6) ** 2 for price, x in zip(prices.split(), point.values())))
""",
}
