"""A stand-in for a building simulator: a design in as JSON on stdin, its cost out on stdout.

It steps a small house through a winter week, hour by hour. The figures are made up.
"""

import json
import math
import sys

WALL, WINDOWS = 120.0, 18.0  # square metres
WEEKS, PRICE_PER_KWH = 26 * 30, 0.11  # thirty winters


def heating(brick, wool, foam, panes):
    """Kilowatt hours in the week. Brick insulates little, but stores the sun's heat."""
    resistance = 0.17 + (brick / 0.7 + wool / 0.038 + foam / 0.024) / 100
    loss = WALL / resistance + WINDOWS * 5.6 / panes**1.5 + 40  # watts per kelvin
    storage = 300 + 90 * brick  # watt hours per kelvin
    inside, used = 20.0, 0.0
    for hour in range(7 * 24):
        daylight = math.sin((hour - 6) * math.pi / 12)
        sun = max(daylight, 0) * WINDOWS * 260 * 0.88**panes
        inside = min(inside + (sun - loss * (inside - 2 - 4 * daylight)) / storage, 24.0)
        used += max(20 - inside, 0) * storage / 1000
        inside = max(inside, 20.0)
    return used


def lifetime_cost(brick, wool, foam, panes):
    layers = 2.2 * brick + 1.3 * wool + 3.4 * foam
    fixings = 9 * math.ceil((wool + foam) / 8)  # a further set of battens for each 8 cm
    building = WALL * (layers + fixings) + WINDOWS * 95 * panes
    return building + WEEKS * PRICE_PER_KWH * heating(brick, wool, foam, panes)


if __name__ == "__main__":
    print(lifetime_cost(**json.load(sys.stdin)))
