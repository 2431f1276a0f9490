"""A shipped recipe as a dict, with the keys changed that a stand-in needs."""

import tomllib

from hilopt.recipe import templates


def shipped(name, trials=None, **rig):
    recipe = tomllib.loads(templates.text(name))
    recipe["rig"] |= rig
    if trials:
        recipe["stop"] = {"trials": trials}
    return recipe
