"""Costs of any sign and size, put on the one scale that the model's priors are written for.

On that scale, good readings lie near 0 and poor ones between 1 and 3. For the usual cost of a
controller it is simply the natural logarithm, which also makes proportional noise even.
"""

import numpy as np

from hilopt.methods.state import Array

NARROWEST, WIDEST = 1.0, 3.0  # between good and poor readings
FEW = 5  # readings that are too few to show how widely costs range
BELOW, ABOVE = 3.0, 8.0  # beyond these, a reading is just very good or very poor


class Scale:
    def __init__(self, costs: Array) -> None:
        ordered = np.sort(costs)
        count = len(ordered)
        wild = min(count // 3, 1 + count // 20)  # at either end, and so no guide to the scale
        self._good, poor = float(ordered[wild]), float(ordered[-1 - wild])
        gaps = ordered[3 * (count - 1) // 4] - self._good, poor - self._good, abs(self._good), 1
        self._knee = next(float(gap) for gap in gaps if gap > 0)
        spread = float(self._compress(np.array(poor)))
        self._unit = 1.0
        if spread > 0 and (count >= FEW or self._good <= 0):
            self._unit = spread / min(max(spread, NARROWEST), WIDEST)

    def _compress(self, costs: Array) -> Array:
        if self._good > 0:
            return np.asarray(np.log(np.maximum(costs, 5e-324)) - np.log(self._good))
        excess = costs - self._good
        size = np.log(np.abs(excess) + self._knee) - np.log(self._knee)
        return np.asarray(np.sign(excess) * size)

    def level(self, costs: Array) -> Array:
        return np.clip(self._compress(costs) / self._unit, -BELOW, ABOVE)

    def cost(self, level: float) -> float:
        """The inverse of `level`."""
        compressed = level * self._unit
        if self._good > 0:
            return self._good * float(np.exp(min(compressed, _headroom(self._good))))
        size = np.expm1(min(abs(compressed), _headroom(self._knee)))
        return self._good + self._knee * float(np.copysign(size, compressed))


def _headroom(factor: float) -> float:
    """The largest exponent whose power of e can be multiplied by `factor`."""
    return 700 - max(float(np.log(factor)), 0)
