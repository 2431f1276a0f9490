"""Adapt the gains of an unstable loop while it runs, with no reset between intervals (barycenter).

The plant is G(s) = 0.01(3 - 8s)/(s² - 0.01), and u = Kξ feeds back a Morse observer's state. The
integral of a cost would mostly measure the state that an interval inherits, so the cost is the
growth of the observer's energy. Transients are huge and some seeds fail: this is for simulation.
"""

import tempfile

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import block_diag, expm

import hilopt

PERIOD, START = 8.0, {"k1": -2, "k2": -1.5, "k3": 0, "k4": 0}
RECIPE = {
    "parameters": {k: {"low": -500, "high": 500, "start": v} for k, v in START.items()},
    "optimizer": {
        "method": "barycenter",
        "paper": True,
        "nu": 2,
        "forgetting": 0.95,
        "sigma": [0.2, 15, 0.3, 0.1],
    },
    "stop": {"trials": 150},
}
FILTER = [[0, 1], [-3.998792, -2.828]]


def dynamics(gains):
    """Of the state (p₁, p₂, ξ₁, …, ξ₄)."""
    a = block_diag([[0, 1], [0.01, 0]], FILTER, FILTER)
    a[3, :2] = 0.03, -0.08  # y drives the first filter
    a[[1, 5], 2:] += list(gains.values())  # u drives the plant and the second
    return a


def energy(state):
    return state[2:] ** 2 @ [1, 10, 0.01, 0.01]


states, poles = [np.array([1 / 0.03, 0, 0.25, 0, 0, 0])], []
with tempfile.TemporaryDirectory() as folder, hilopt.Study.create(f"{folder}/s.db", RECIPE) as s:
    while (trial := s.ask()) is not None:
        states.append(expm(dynamics(trial.params) * PERIOD) @ states[-1])
        s.tell(trial.id, np.log(energy(states[-1]) / energy(states[-2])))
        poles.append(np.linalg.eigvals(dynamics(s.best().params)).real.max())

print(f"real part of the slowest pole: {poles[0]:+.3f} at the start, {poles[-1]:+.3f} now")

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
seconds = PERIOD * np.arange(len(states))
top.semilogy(seconds, np.abs(np.array(states)[:, :2] @ [0.03, -0.08]))
top.set(ylabel="|y|", title="Adaptation without resets")
bottom.plot(seconds[1:], poles)
bottom.axhline(0, color="red", label="stable below")
bottom.set(xlabel="time (s)", ylabel="slowest pole under\nthe recommended gains")
bottom.legend()
figure.savefig("morse_adaptive_control.png")
