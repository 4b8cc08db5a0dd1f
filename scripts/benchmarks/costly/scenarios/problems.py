"""Ten small engineering models. The search was developed on the first five."""

from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from islands_core.arrays import Vector


class Design(NamedTuple):
    simulate: Callable[[Vector, Any], dict[str, Any]]  # gives "cost", and the limited outputs
    bounds: list[tuple[float, float]]
    limits: dict[str, tuple[float | None, float | None]]
    scenarios: list[Any]


def truss() -> Design:
    """The ten-bar cantilever, with loads of ten directions at its two lower joints."""
    joints = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
    bars = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    spans = np.array([joints[b] - joints[a] for a, b in bars])
    lengths, strain = np.hypot(*spans.T), np.zeros((10, 6, 2))
    for bar, (a, b) in enumerate(bars):
        strain[bar, b], strain[bar, a] = np.outer([1, -1], spans[bar] / lengths[bar] ** 2)
    strain = strain[:, :4].reshape(10, 8)

    def simulate(areas: Vector, load: Vector) -> dict[str, Any]:
        moves = np.linalg.solve(strain.T * (1e4 * areas * lengths) @ strain, load)
        return {"cost": 0.1 * areas @ lengths, "stress": 1e4 * strain @ moves, "sag": -moves[3]}

    rng, loads = np.random.default_rng(1), np.zeros((10, 4, 2))
    angles, sizes = rng.uniform(-2.6, -0.5, (10, 2)), rng.uniform(40, 110, (10, 2))
    loads[:, [1, 3]] = np.stack([sizes * np.cos(angles), sizes * np.sin(angles)], axis=-1)
    limits = {"stress": (-25, 25), "sag": (None, 4)}
    return Design(simulate, [(0.5, 35)] * 10, limits, list(loads.reshape(10, 8)))


def beam() -> Design:
    """Four steps of a cantilever, under a tip load, a spread load and a side load."""
    arms = np.array([400, 300, 200, 100.0])

    def simulate(x: Vector, load: tuple[float, float, float]) -> dict[str, Any]:
        (width, depth), (tip, spread, side) = x.reshape(2, 4), load
        moment = tip * arms + spread * arms**2 / 2
        stress = 6 * moment / (width * depth**2) + 6 * side * arms / (depth * width**2)
        sag = 100 * (moment * arms * 12 / (2e7 * width * depth**3)).sum()
        return {"cost": 100 * width @ depth, "stress": stress, "sag": sag}

    loads = [(5e4, 0, 0), (1e4, 150, 0), (2e4, 0, 4e3)]
    limits = {"stress": (None, 14_000), "sag": (None, 2.7)}
    return Design(simulate, [(1, 12)] * 4 + [(15, 65)] * 4, limits, loads)


def controller() -> Design:
    """One PID for twenty plants with a dead time: the worst squared error, and its robustness."""
    omega = np.geomspace(1e-3, 40, 600)

    def simulate(gains: Vector, plant: Vector) -> dict[str, Any]:
        (p, i, d), (gain, lag, delay), s = gains, plant, 1j * omega
        loop = (p + i / s + d * s / (0.05 * s + 1)) * gain * np.exp(-delay * s) / (lag * s + 1) ** 2
        sensitivity = abs(1 / (1 + loop))
        squared = np.trapezoid((sensitivity / omega) ** 2, omega) / np.pi
        return {"cost": squared, "peak": (sensitivity**40).sum() ** (1 / 40)}

    plants = np.random.default_rng(2).uniform([0.8, 1.5, 0.3], [1.25, 2.5, 0.6], (20, 3))
    return Design(simulate, [(0.1, 3), (0.02, 0.8), (0, 2.5)], {"peak": (None, 1.6)}, list(plants))


def equalizer() -> Design:
    """Two resonant sections flatten a cable's loss at fifty frequencies."""

    def simulate(x: Vector, frequency: float) -> dict[str, Any]:
        gains, centres, widths = x.reshape(3, 2)
        boost = gains / (1 + ((np.log(frequency) - centres) / widths) ** 2)
        return {"cost": 1 + (boost.sum() - 3 * np.sqrt(frequency)) ** 2}

    bounds = [(0, 6), (4, 16), (-1.5, 1), (1.5, 4), (0.5, 4), (0.5, 4)]
    return Design(simulate, bounds, {}, list(np.geomspace(0.1, 10, 50)))


def spring() -> Design:
    """A coil spring, at the sixteen corners of its tolerances and of its steel's modulus."""

    def simulate(x: Vector, off: Vector) -> dict[str, Any]:
        (wire, coil, turns), modulus = x * off[:3], off[3]
        shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
        return {
            "cost": (x[2] + 2) * x[1] * x[0] ** 2,
            "travel": coil**3 * turns / (71785 * modulus * wire**4),
            "shear": shear + 1 / (5108 * wire**2),
            "surge": 140.45 * wire * np.sqrt(modulus) / (coil**2 * turns),
        }

    corners = 1 + np.array([*product([-1, 1], repeat=4)]) * [0.005, 0.01, 0.02, 0.03]
    limits = {"travel": (1, None), "shear": (None, 1), "surge": (1, None)}
    return Design(simulate, [(0.045, 0.12), (0.25, 1.3), (2, 15)], limits, list(corners))


def heat_sink() -> Design:
    """Fins and a fan, in twelve climates and duties."""

    def simulate(x: Vector, case: Vector) -> dict[str, Any]:
        (height, thickness, gap, length, speed), (ambient, watts, density) = x, case
        fins, film = 100 / (thickness + gap), 38 * np.sqrt(density * speed * 100 / length)
        reach = np.sqrt(2 * film / (0.2 * thickness)) * height / 1000
        area = 2e-6 * fins * height * length * np.tanh(reach) / reach
        flow = 1e-3 * density * speed * fins * gap * height
        drop = density * speed**2 * (0.4 + 0.03 * length / gap)
        return {
            "cost": 2.7e-3 * length * (fins * thickness * height + 300) + 0.02 * drop * flow,
            "base": ambient + watts / (film * area) + watts / (2 * flow),
            "drop": drop,
            "stiffness": thickness**3 / (height**2 * density * speed**2),
        }

    cases = np.random.default_rng(3).uniform([-10, 60, 0.8], [45, 160, 1.3], (12, 3))
    bounds = [(10, 70), (0.4, 3), (1, 8), (40, 200), (1, 9)]
    limits = {"base": (None, 70), "drop": (None, 45), "stiffness": (2e-5, None)}
    return Design(simulate, bounds, limits, list(cases))


def absorbers() -> Design:
    """Two tuned masses on a floor, shaken at ten frequencies under three payloads."""

    def simulate(x: Vector, case: tuple[float, float]) -> dict[str, Any]:
        (tuning, damping), (omega, mass) = x.reshape(2, 2), case
        spring = tuning**2 + 2j * damping * tuning * omega
        follows = spring / (spring - omega**2)
        floor = 1 / (1 + 0.04j * omega - omega**2 * (mass + 0.04 * follows.sum()))
        return {"cost": abs(floor), "stroke": abs(floor * (follows - 1))}

    cases = list(product(np.linspace(0.75, 1.2, 10), (0.92, 1.0, 1.08)))
    bounds = [(0.65, 0.97), (0.97, 1.3), (0.03, 0.4), (0.03, 0.4)]
    return Design(simulate, bounds, {"stroke": (None, 16)}, cases)


def shaft() -> Design:
    """A hollow drive shaft of two sections, in five duties."""

    def simulate(x: Vector, duty: tuple[float, float, float]) -> dict[str, Any]:
        (outer, bore), (torque, force, speed), spans = x.reshape(2, 2), duty, np.array([500, 700])
        area, inertia = np.pi / 4 * outer**2 * (1 - bore**2), np.pi / 64 * outer**4 * (1 - bore**4)
        bending = force * np.array([300, 180])
        return {
            "cost": 7.85e-6 * area @ spans,
            "stress": np.hypot(bending, 866 * torque) * outer / (2 * inertia),
            "twist": 57_296 * torque * (spans / (160_000 * inertia)).sum(),
            "whirl": 3.37e5 * np.sqrt(inertia.mean() / area.mean()) / 1000 / speed,
            "buckling": 1000 * torque * outer / (4 * inertia) / (2500 * (1 - bore) ** 1.5),
        }

    duties = [(2400, 2000, 900), (900, 9000, 1500), (400, 1500, 5200), (1500, 4000, 2500)]
    limits = {"stress": (None, 190), "twist": (None, 1.6), "whirl": (1.3, None)}
    bounds = [(30, 110)] * 2 + [(0, 0.95)] * 2
    return Design(simulate, bounds, limits | {"buckling": (None, 1)}, [*duties, (600, 800, 600)])


def mains() -> Design:
    """Eight pipes in a tree and a pump's head, over the hours of a day."""
    parents = [-1, 0, 1, 1, 0, 4, 5, 4]
    path = np.eye(8)
    for pipe, parent in enumerate(parents[1:], 1):
        path[pipe] += path[parent]
    rng = np.random.default_rng(5)
    lengths, ground = rng.uniform(400, 1500, 8), rng.uniform(0, 15, 8)
    peaks, usual = rng.choice([7, 13, 19], 8), rng.uniform(0.01, 0.03, 8)

    def simulate(x: Vector, hour: int) -> dict[str, Any]:
        flows = path.T @ (usual * (0.5 + np.exp(-(((hour - peaks) / 2.5) ** 2))))
        losses = 10.67 * lengths * (flows / 120) ** 1.852 / x[:8] ** 4.87
        cost = 1.1 * lengths @ x[:8] ** 1.5 + 12 * x[8]
        return {"cost": cost, "head": x[8] - ground - path @ losses}

    return Design(simulate, [(0.08, 0.6)] * 8 + [(40, 90)], {"head": (25, None)}, [*range(24)])


def mast() -> Design:
    """A mast on three guys, in winds from forty directions that are strongest from the west."""
    bearings = np.radians([10, 135, 250])

    def simulate(x: Vector, wind: float) -> dict[str, Any]:
        (areas, radii), push = x.reshape(2, 3), 30 * (1 + 0.4 * np.cos(wind - np.pi))
        lengths = np.hypot(radii, 40)
        along = np.column_stack([np.cos(bearings), np.sin(bearings)]) * (radii / lengths)[:, None]
        stiffness = along.T * (160 * areas / lengths) @ along + 25 * np.eye(2)
        sway = np.linalg.solve(stiffness, push * np.array([np.cos(wind), np.sin(wind)]))
        stress = 250 - 160_000 * along @ sway / lengths
        cost = 0.008 * areas @ lengths + 0.04 * radii @ radii
        return {"cost": cost, "sway": np.hypot(*sway), "stress": stress}

    winds = list(np.linspace(0, 2 * np.pi, 40, endpoint=False))
    limits = {"sway": (None, 0.15), "stress": (20, 520)}
    return Design(simulate, [(50, 900)] * 3 + [(10, 60)] * 3, limits, winds)


PATH = Path(__file__)
DEVELOPED_ON = {each.__name__: each for each in (beam, truss, spring, controller, equalizer)}
HELD_OUT = {each.__name__: each for each in (shaft, heat_sink, mains, absorbers, mast)}
