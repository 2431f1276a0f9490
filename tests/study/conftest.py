import pytest

from hilopt import Study
from tests.support import write_recipe


@pytest.fixture
def make(tmp_path):
    """Makes studies by name; the recipe of each is NAME.toml in `tmp_path`."""
    opened = []

    def make(extra="", name="rig", **options):
        recipe = write_recipe(tmp_path, extra, name=f"{name}.toml", **options)
        opened.append(Study.create(tmp_path / f"{name}.db", recipe))
        return opened[-1]

    yield make
    for study in opened:
        study.close()
