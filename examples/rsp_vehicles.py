"""Steer a point mass and a Dubins vehicle to the minimum of a field that they sample (RSP).

Each has one period to reach the asked point. After a rejected probe it returns and measures again.
"""

import tempfile

import matplotlib.pyplot as plt
import numpy as np

import hilopt

RECIPE = {
    "parameters": {
        "x": {"low": -3, "high": 3, "start": 1.5},
        "y": {"low": -3, "high": 3, "start": 0.8},
    },
    "optimizer": {"method": "rsp", "paper": True, "step": 0.1},
    "stop": {"trials": 80},
}
TURN_RADIUS = 0.04


def field(x, y):
    return x**2 + 5 * y**2 + 3 * x * y


def point_mass(here, heading, target):
    """Positions are complex numbers. Returns the way and the final heading."""
    return np.linspace(here, target, 10), heading


def dubins(here, heading, target):
    """Forwards only: a tightest turn until the target lies ahead, then straight on."""
    side = 1 if ((target - here) / heading).imag >= 0 else -1
    if abs(target - here - side * 1j * heading * TURN_RADIUS) < TURN_RADIUS:
        side = -side  # the target lies inside that turn, so go round the other way
    centre = here + side * 1j * heading * TURN_RADIUS
    tangent = np.arccos(min(TURN_RADIUS / abs(target - centre), 1))
    angle = (side * np.angle((target - centre) / (here - centre)) - tangent + 1e-6) % (2 * np.pi)
    turns = np.exp(1j * side * np.linspace(0, angle, 20))
    return np.append(centre + (here - centre) * turns, target), heading * turns[-1]


def seek(vehicle, study):
    path, heading = [1.5 + 0.8j], 1 + 0j
    while (trial := study.ask()) is not None:
        way, heading = vehicle(path[-1], heading, complex(*trial.params.values()))
        path.extend(way)
        study.tell(trial.id, field(path[-1].real, path[-1].imag))
    return np.array(path)


figure, panels = plt.subplots(1, 2, sharey=True, figsize=(11, 4.6), layout="constrained")
grid = np.meshgrid(np.linspace(-0.8, 2), np.linspace(-0.9, 1.1))
for axes, vehicle, name in zip(panels, (point_mass, dubins), ("Point mass", "Dubins"), strict=True):
    with tempfile.TemporaryDirectory() as folder, hilopt.Study.create(f"{folder}/s", RECIPE) as s:
        path = seek(vehicle, s)
        print(f"{name}: the field at the recommendation is {s.best().cost:.6f}")
    axes.contour(*grid, field(*grid), np.linspace(0.2, 3, 8) ** 2, colors="lightgrey")
    axes.plot(path.real, path.imag, linewidth=0.9)
    axes.plot(0, 0, "r+", markersize=14)
    axes.set(xlabel="x", ylabel="y", aspect="equal", title=name)
figure.savefig("rsp_vehicles.png")
