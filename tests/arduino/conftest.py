import pytest

from tests.arduino import toolchain


@pytest.fixture(scope="session")
def build_folder(tmp_path_factory):
    toolchain.require()
    folder = tmp_path_factory.mktemp("uno")
    toolchain.build_common(folder)
    return folder


@pytest.fixture(scope="session")
def example(build_folder):
    sketch = toolchain.LIBRARY / "examples" / "PidTuning" / "PidTuning.ino"
    return toolchain.build_sketch(sketch, build_folder)


@pytest.fixture(scope="session")
def own_cost(build_folder):
    sketch = toolchain.HERE / "OnDeviceCost" / "OnDeviceCost.ino"
    return toolchain.build_sketch(sketch, build_folder)
