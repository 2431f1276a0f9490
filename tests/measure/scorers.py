from hilopt.recipe import load_recipe


def scorer(cost=None, constraints=(), signals=None, **objective):
    return load_recipe(
        {
            "parameters": {"kp": {"low": 0, "high": 1}},
            "objective": objective if cost is None else {"cost": cost, **objective},
            "signals": signals or {},
            "constraints": {key: {"max": 1} for key in constraints},
        }
    ).scorer


def cost_of(expression, trace=None, metrics=None, **objective):
    return scorer(expression, **objective).score(None, metrics or {}, trace).cost
