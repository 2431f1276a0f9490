"""`driver = "serial"`: a serial port, or a pyserial URL such as socket:// or rfc2217://."""

from hilopt.recipe import Recipe
from hilopt_drivers.line_driver import LineDriver
from hilopt_drivers.serial.port import PortSettings, SerialPort
from hilopt_drivers.text.settings import TextSettings


class SerialSettings(PortSettings, TextSettings):
    pass


class SerialDriver(LineDriver):
    def __init__(self, recipe: Recipe) -> None:
        settings = recipe.driver_settings(SerialSettings)
        super().__init__(recipe, SerialPort(settings, settings.timeout), settings)
