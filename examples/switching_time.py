"""Estimate the sample at which a system's dynamics switched (barycenter, an integer parameter)."""

import tempfile

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

import hilopt

SWITCH = 240
RECIPE = {
    "parameters": {"tau": {"low": 10, "high": 390, "start": 100, "integer": True}},
    "optimizer": {"method": "barycenter", "paper": True, "nu": 2, "sigma": 40, "decay": 0.97},
    "stop": {"trials": 60},
}
u, e = np.random.default_rng(0).standard_normal((2, 400))
before = lfilter([1], [1, -0.9], (0.5 * u + 0.05 * e)[:SWITCH])
after = lfilter([1], [1, -0.6], (u + 0.05 * e)[SWITCH:], zi=[0.6 * before[-1]])[0]
y = np.concatenate([before, after])
regressors = np.column_stack([np.append(0, y[:-1]), u])


def residual(tau):
    """Of one least-squares model before tau and another after it."""
    parts = zip(np.split(regressors, [tau]), np.split(y, [tau]), strict=True)
    return sum(np.linalg.lstsq(*part)[1][0] for part in parts)


with tempfile.TemporaryDirectory() as folder, hilopt.Study.create(f"{folder}/s.db", RECIPE) as s:
    while (trial := s.ask()) is not None:
        s.tell(trial.id, residual(**trial.params))
    trials, found = s.trials(), s.best().params["tau"]

print(f"error in samples: {abs(found - SWITCH)}")

figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
top.plot(y)
top.axvline(found, color="red", label=f"estimate: {found} (true: {SWITCH})")
top.set(ylabel="y", title="When did the system switch?")
top.legend()
bottom.plot(range(10, 391), [residual(tau) for tau in range(10, 391)], color="grey")
bottom.plot([t.params["tau"] for t in trials], [t.cost for t in trials], ".", label="trials")
bottom.set(xlabel="sample", ylabel="squared residual")
bottom.legend()
figure.savefig("switching_time.png")
