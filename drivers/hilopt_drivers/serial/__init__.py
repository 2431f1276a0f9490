"""Devices behind a serial port."""

from hilopt_drivers.serial.driver import SerialDriver

__all__ = ["SerialDriver"]
