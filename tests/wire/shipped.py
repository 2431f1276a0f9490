"""A shipped recipe as a dict, with the keys changed that a stand-in needs."""

import tomllib
from pathlib import Path

RECIPES = Path(__file__).parents[2] / "recipes"


def shipped(name, trials=None, **rig):
    recipe = tomllib.loads((RECIPES / f"{name}.toml").read_text(encoding="utf-8"))
    recipe["rig"] |= rig
    if trials:
        recipe["stop"] = {"trials": trials}
    return recipe
