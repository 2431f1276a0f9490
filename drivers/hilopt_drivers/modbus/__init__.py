"""A PLC, drive or controller behind Modbus TCP or RTU."""

from hilopt_drivers.modbus.driver import ModbusDriver

__all__ = ["ModbusDriver"]
