"""The unchanged example sketch, on an emulated Uno and circuit, through the serial driver."""

import time
from contextlib import closing, contextmanager

import pytest

import hilopt
from hilopt_drivers.serial import SerialDriver
from tests.arduino.toolchain import emulate
from tests.drivers.shipped import shipped


@contextmanager
def running(firmware):
    with emulate(firmware) as board:
        board.power_on()
        recipe = hilopt.load_recipe(shipped("arduino", port=board.port, timeout=10))
        with closing(SerialDriver(recipe)) as driver:
            driver.connect()
            driver.safe()
            driver.apply(recipe.space.start)
            driver.start()
            assert board.next_change()[0] == "on"
            yield driver, board


def test_the_recipe_tunes_the_example(example, tmp_path):
    with emulate(example) as board:
        board.power_on()
        recipe = shipped("arduino", trials=8, port=board.port, interval=0.3)
        with hilopt.Study.create(tmp_path / "rig.db", recipe) as study:
            assert hilopt.run(study).spent == 8
            start, best, trace = study.trial(1), study.best(), study.trace(1)
    assert trace.signals["y"][0] < 0.06 < 1 < trace.signals["y"][-1]
    assert best.cost < 0.8 * start.cost


def test_the_heartbeat_keeps_it_on_and_silence_makes_it_safe(example):
    with running(example) as (driver, board):
        time.sleep(1.3)  # the host is busy elsewhere for longer than the watchdog allows
        assert [sample["r"] for sample in driver.watch(1.3)][-1] == 2
        assert board.next_change(timeout=0) is None
        driver.close()  # with no `safe`
        state, silence = board.next_change()
    assert state == "off"
    assert silence == pytest.approx(1, abs=0.02)


def test_a_reset_voids_the_interval_and_a_reconnect_resumes(example):
    with running(example) as (driver, board):
        board.power_on()
        with pytest.raises(hilopt.RigFault, match="restarted"):
            list(driver.measure(5))
        assert board.next_change()[0] == "off"
        driver.safe()
        driver.connect()
        assert driver.current() == {"kp": 0.5, "ki": 2, "kd": 0}
