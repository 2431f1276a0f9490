"""Whether a device holds the values that it was sent."""

import math
from collections.abc import Iterable, Mapping

from hilopt.errors import RigFault
from hilopt.recipe.parameter import fixed

FLOAT32 = 1e-5  # the relative error of a value kept in 32 bits and printed with six digits


def all_known(names: Iterable[str], held: Mapping[str, float]) -> dict[str, float] | None:
    """The values of these names, or None unless the device gave a number for each."""
    values = {name: held.get(name, math.nan) for name in names}
    return values if all(map(math.isfinite, values.values())) else None


def require_held(
    device: str,
    sent: Mapping[str, float],
    held: Mapping[str, float],
    cure: str,
    *,
    rel_tol: float = FLOAT32,
    abs_tol: float = 0.0,
) -> None:
    for name, value in sent.items():
        found = held.get(name, math.nan)
        if not math.isclose(found, value, rel_tol=rel_tol, abs_tol=abs_tol):
            raise RigFault(
                f"{device}: {name} was set to {fixed(value)} but reads back as {found:.10g}; {cure}"
            )
