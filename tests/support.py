"""Recipes, costs and ways to call the command line that many tests share."""

import json
import subprocess
import sys
import time

from typer.testing import CliRunner

from hilopt.cli.app import build

HILOPT = [sys.executable, "-m", "hilopt"]
PARAMETERS = """
[parameters.kp]
low = 0.1
high = 50
start = 1.0
log = true

[parameters.ki]
low = 0
high = 5
start = 0.5
"""


def write_recipe(folder, extra="", method="barycenter", parameters=PARAMETERS, name="rig.toml"):
    path = folder / name
    text = f'{parameters}\n[optimizer]\nmethod = "{method}"\nseed = 3\n{extra}'
    path.write_text(text, encoding="utf-8")
    return path


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def bowl(params):
    return 1 + (params["kp"] - 3) ** 2 + (params["ki"] - 1.5) ** 2


def advance(study, trials, cost=bowl):
    for _ in range(trials):
        trial = study.ask()
        study.tell(trial.id, cost(trial.params))


def record(study):
    return [(t.id, t.status, t.params, t.cost) for t in study.trials()]


def kinds(study):
    return [event.kind for event in study.events()]


def cli(*arguments, code=0, typed=None):
    """The command line within this process, which spares each call the imports."""
    result = CliRunner().invoke(
        build(), [str(a) for a in arguments], input=typed, catch_exceptions=False
    )
    assert result.exit_code == code, result.output
    return result


def cli_json(*arguments):
    return json.loads(cli(*arguments, "--json").stdout)


def shell(*arguments, code=0, prefix=(), **options):
    """The command line as a process of its own."""
    command = [*prefix, *HILOPT, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert result.returncode == code, result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return result


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value
