"""A quadratic through the trials near a point, kept only if it predicts trials left out of it.

It is the same for every method, and no part of any recommendation.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hilopt.measure.trace import Array

FEWEST_NEIGHBOURS = 25
GROWTH = 1.4
MAX_TERMS = 500
MIN_EXPLAINED = 0.5
_Z90 = 1.645
_TUKEY = 4.685 * 1.4826  # times the median residual: beyond this a reading has no weight


@dataclass(frozen=True)
class Fit:
    """Points are offsets from the centre, in the unit box."""

    trials: int  # how many of the nearest it rests on
    explained: float  # the share of their variance, each predicted from the others
    coupled: bool  # whether it has cross terms
    log: bool
    scale: Array
    coefficients: Array
    covariance: Array

    def predict(self, offsets: Array) -> tuple[Array, Array, Array]:
        """The cost, and the ends of its 90% interval."""
        terms = _terms(offsets / self.scale, self.coupled)
        mean = terms @ self.coefficients
        reach = _Z90 * np.sqrt(((terms @ self.covariance) * terms).sum(axis=1).clip(0))
        curves = np.array([mean, mean - reach, mean + reach])
        cost, low, high = np.exp(curves.clip(-700, 700)) if self.log else curves
        return cost, low, high


def fit_nearest(offsets: Array, costs: Array) -> Fit | None:
    """From trials ordered nearest first: the smallest neighbourhood that shows more than noise."""
    dim = offsets.shape[1]
    size = max(FEWEST_NEIGHBOURS, 6 * dim)
    while True:
        forms = product((True, False), (True, False) if costs[:size].min() > 0 else (False,))
        fits = [_fit(offsets[:size], costs[:size], coupled, log) for coupled, log in forms]
        if good := [fit for fit in fits if fit and fit.explained >= MIN_EXPLAINED]:
            return max(good, key=lambda fit: fit.explained)
        if size >= len(costs):
            return None
        size = int(GROWTH * size)


def _terms(x: Array, coupled: bool) -> Array:
    dim = x.shape[1]
    first, second = np.triu_indices(dim) if coupled else np.diag_indices(dim)
    return np.column_stack([np.ones(len(x)), x, x[:, first] * x[:, second]])


def _fit(offsets: Array, costs: Array, coupled: bool, log: bool) -> Fit | None:
    size, dim = offsets.shape
    unknowns = (dim + 1) * (dim + 2) // 2 if coupled else 2 * dim + 1
    if unknowns > MAX_TERMS or size < 1.5 * unknowns + 3 or not np.ptp(costs):
        return None
    y = np.log(costs) if log else costs
    level, scale = np.median(y), np.abs(offsets).max(axis=0).clip(1e-12)
    terms, y = _terms(offsets / scale, coupled), y - level
    weights = _robust_weights(terms, y)
    coefficients, inverse = _solve(terms, y, weights)
    leverage = weights * ((terms @ inverse) * terms).sum(axis=1)
    left_out = (y - terms @ coefficients) / (1 - leverage).clip(1e-6)
    # Judged evenly on all that has a say: the weights themselves would flatter the fit.
    kept = weights > 0
    if kept.sum() < unknowns + 3 or not (variance := y[kept].var()):
        return None
    error = float(np.mean(left_out[kept] ** 2))
    coefficients[0] += level
    return Fit(size, 1 - error / variance, coupled, log, scale, coefficients, error * inverse)


def _robust_weights(terms: Array, y: Array) -> Array:
    """Tukey's biweight, beginning from the distance to the median so that no wild reading leads."""
    residuals, slack = y, 3.0
    for _ in range(4):
        cutoff = slack * _TUKEY * max(np.median(np.abs(residuals)), 0.01 * np.median(np.abs(y)))
        weights: Array = (1 - (np.abs(residuals) / (cutoff or 1e-100)).clip(0, 1) ** 2) ** 2
        residuals, slack = y - terms @ _solve(terms, y, weights)[0], 1.5
    return weights


def _solve(terms: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """Weighted least squares. The slight ridge gives a term without evidence a wide interval."""
    weighted = terms.T * weights
    inverse = np.linalg.inv(weighted @ terms + 1e-8 * np.eye(terms.shape[1])).astype(float)
    return inverse @ (weighted @ y), inverse
