"""Simulated rigs: `driver = "sim"`, and the same plants as a serial device."""

from hilopt_drivers.sim.driver import SimDriver

__all__ = ["SimDriver"]
