"""Gaussian-process regression: Matérn 5/2, a quadratic trend, drift and noise."""

from dataclasses import dataclass

import numpy as np

from hilopt.methods.state import Array

LEVEL = 10.0


@dataclass(frozen=True)
class Data:
    x: Array  # relative to the centre
    y: Array
    age: Array
    slack: Array  # noise variance beyond the fitted one


def prior(dim: int) -> tuple[Array, Array]:
    mean = np.r_[np.full(dim, np.log(0.3 * dim**0.25)), np.log([0.7, 0.7, 0.5, 0.1, 0.1])]
    deviation = np.r_[np.full(dim, 0.6), 1.0, 1.0, 1.0, 1.0, 1.2]
    return mean, deviation


class Process:
    def __init__(self, data: Data, hyper: Array) -> None:
        self.data, self.hyper = data, hyper
        self.lengths = np.exp(hyper[:-5])
        self.bumps, self.slope, self.bowl, self.drift, self.noise = np.exp(2 * hyper[-5:])
        self.z = data.x / self.lengths
        k = self.kernel(self.z, self.z) + self.drift * np.outer(data.age, data.age)
        k[np.diag_indices_from(k)] += self.noise + data.slack + 1e-8 * k.diagonal()
        self.log_det = np.linalg.slogdet(k)[1]
        self.inverse = np.linalg.inv(k)
        self.alpha = self.inverse @ data.y

    def kernel(self, a: Array, b: Array) -> Array:
        dot, r = _geometry(a, b)
        matern = (1 + r + r * r / 3) * np.exp(-r)
        k: Array = self.bumps * matern + dot * (self.slope + self.bowl * dot) + LEVEL
        return k

    def predict(self, x: Array) -> tuple[Array, Array]:
        z = x / self.lengths
        cross, square = self.kernel(z, self.z), (z * z).sum(1)
        own = self.bumps + square * (self.slope + self.bowl * square) + LEVEL
        variance = own - ((cross @ self.inverse) * cross).sum(1)
        return cross @ self.alpha, np.sqrt(np.maximum(variance, 1e-12))

    def loss(self) -> float:
        mean, deviation = prior(len(self.lengths))
        penalty = (((self.hyper - mean) / deviation) ** 2).sum()
        return float(self.data.y @ self.alpha + self.log_det + penalty) / 2

    def newton_step(self) -> Array:
        z, alpha, age = self.z, self.alpha, self.data.age
        dot, r = _geometry(z, z)
        decay = self.bumps * np.exp(-r)
        g = 5 / 3 * (1 + r) * decay
        h = 2 * (g + self.slope + 2 * self.bowl * dot)
        w = self.inverse - np.outer(alpha, alpha)
        parts = [
            decay * (1 + r + r * r / 3),
            self.slope * dot,
            self.bowl * dot * dot,
            self.drift * np.outer(age, age),
            self.noise * np.eye(len(z)),
        ]
        by_length = (w * g).sum(1) @ (z * z) - (z * ((w * h) @ z)).sum(0) / 2
        gradient = np.r_[by_length, [np.vdot(w, part) for part in parts]]
        za = z * alpha[:, None]
        moved = z * z * (g @ alpha)[:, None] + g @ (z * za) - z * (h @ za)
        moved = np.column_stack([moved, *(2 * part @ alpha for part in parts)])
        mean, deviation = prior(len(self.lengths))
        information = moved.T @ self.inverse @ moved / 2 + np.diag(deviation**-2 + 0.5)
        step = -np.linalg.solve(information, gradient + (self.hyper - mean) / deviation**2)
        return np.asarray(step / max(1, np.abs(step).max()))


def _geometry(a: Array, b: Array) -> tuple[Array, Array]:
    dot = a @ b.T
    squared = (a * a).sum(1)[:, None] + (b * b).sum(1) - 2 * dot
    return dot, np.sqrt(5 * np.maximum(squared, 0))


def fit(data: Data, hyper: Array | None) -> Process:
    process = Process(data, prior(data.x.shape[1])[0] if hyper is None else hyper)
    for _ in range(2):
        tried = Process(data, process.hyper + 0.7 * process.newton_step())
        if tried.loss() >= process.loss():
            break
        process = tried
    return process
