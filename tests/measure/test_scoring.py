import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilopt.errors import InputError
from hilopt.measure.numbers import NotFinite
from hilopt.measure.trace import Trace
from tests.measure.scorers import cost_of, scorer

TRACE = Trace([0, 1, 2], {"r": [1, 1, 1], "y": [0, 1.5, 1], "u": [4, -1, 0], "CH 1": [7, 8, 9]})


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("a + b * 4 - 1", 13),
        ("(a + b) / 2 / 5", 0.5),
        ("-a ** 2", -4),
        ("a ** b ** 2", 512),
        ("a ^ -1 × 4 − 1", 1),
        ("max(0, a - b) + min(a, b, 1e0)", 1),
        ("sqrt(abs(-8 * a)) + log(exp(b)) + log10(100)", 9),
        ("yield * µ", 35),
        ("a +\n b", 5),
        ("+".join(["a"] * 999), 1998),
    ],
    ids=lambda value: str(value)[:30],
)
def test_arithmetic(expression, value):
    assert cost_of(expression, metrics={"a": 2, "b": 3, "yield": 5, "µ": 7}) == pytest.approx(value)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("__import__('os')", "unknown function '__import__'"),
        ("iae.real", "character 4"),
        ("iae[0]", "character 4"),
        ("iae if ise else 0", "character 5"),
        ("0,1 * iae", "decimals with a point"),
        ("iae +", "at the end"),
        ("max(u", "closing bracket"),
        ("", "at the end"),
        ("totalvariation(u)", "did you mean 'total_variation'"),
        ("mean(y, u)", "one argument"),
        ("iae(y, r, u)", "at most"),
        ("mean(3)", "names no signal"),
        ("quadratic(y)", "without brackets"),
        ("1 + 2", "never varies"),
        ("1e999 * iae", "too large"),
        ("(" * 500 + "iae" + ")" * 500, "nested over 32"),
        ("-" * 500 + "iae", "nested over 32"),
        ("iae+" * 1000, "over 2,000 characters"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_expressions_name_the_key_and_the_cause(expression, message):
    with pytest.raises(InputError, match=f"objective.cost: .*{re.escape(message)}"):
        scorer(expression)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"constraints": ["max(u"]}, r"constraints.max\(u: "),
        ({"Q": [1, 2]}, "objective.Q: with 1 in `outputs`"),
        ({"R": "1"}, "objective.R: with 1 in `inputs`"),
        ({"Q": [[1, 2], [3]], "outputs": ["a", "b"]}, "objective.Q: with 2"),
        ({"Q": [[1, 2], [0, 1]], "outputs": ["a", "b"]}, "objective.Q: not symmetric"),
        ({"Q": [[1, 2], [2, 1]], "outputs": ["a", "b"]}, "objective.Q: not positive"),
        ({"Q": 0, "R": 0}, "objective.Q: neither"),
        ({"outputs": ["y +"]}, "objective.outputs: "),
        ({"signals": {"setpoint": 50}}, r"signals.setpoint: .*\[objective\] setpoint = 50"),
        ({"signals": {"output": "t"}}, "signals: .*different"),
    ],
)
def test_bad_recipe_keys(keys, message):
    with pytest.raises(InputError, match=message):
        scorer(**keys)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("1 / a", "1 / 0"),
        ("log(a)", "log(0)"),
        ("(a - 1) ** 0.5", "-1 ** 0.5"),
        ("a + 9**9**9", "9 **"),
        ("mean(1 / y)", "1 / 0"),
    ],
)
def test_arithmetic_without_a_value_is_an_error(expression, message):
    with pytest.raises(InputError, match=f"{re.escape(message)}.* has no finite value"):
        cost_of(expression, TRACE, {"a": 0})


def test_a_score_holds_terms_constraints_and_the_standard_metrics():
    judge = scorer("iae + 0.1 * total_variation(u)", ["max( u )", "overshoot", "min('CH 1') / 2"])
    score = judge.score(None, {"power": 3}, TRACE)
    assert judge.signals == {"r", "y", "u", "CH 1"}
    assert score.cost == 1.6
    expected = {"power": 3, "total_variation(u)": 6, "max( u )": 4, "min('CH 1') / 2": 3.5}
    assert score.metrics.items() >= {**expected, "iae": 1, "ise": 0.75, "overshoot": 50}.items()


def test_told_metrics_win_over_the_trace():
    judge = scorer("iae + max(u)", ["max(u)"])
    told = {"iae": 10, "max (u)": 20}
    score = judge.score(None, told, TRACE)
    assert (score.cost, score.metrics["iae"], score.metrics["max(u)"]) == (30, 10, 20)
    assert judge.signals_beside(None, told) == set()
    assert judge.signals_beside(1.0, {}) == {"u"}


def test_a_given_cost_stands_and_needs_no_terms():
    score = scorer("iae + power").score(2.5, {}, Trace([0, 1], {"v": [0, 1]}))
    assert (score.cost, score.metrics) == (2.5, {})


def test_without_an_expression():
    assert scorer().score(None, {}, TRACE).cost == 1
    score = scorer().score(None, {"cost": 7, "power": 1}, None)
    assert (score.cost, score.metrics) == (7, {"power": 1})
    with pytest.raises(InputError, match=r"\[objective\] cost"):
        scorer().score(None, {"power": 1}, None)


def test_roles_take_the_recipes_names():
    judge = scorer("iae + total_variation", signals={"output": "CH 1", "input": "y"})
    assert judge.signals == {"r", "CH 1", "y"}
    assert judge.score(None, {}, TRACE).cost == 14 + 2


def test_a_missing_metric_says_how_to_give_it():
    with pytest.raises(
        InputError, match=r"\[constraints\] overshoot.*--metric overshoot=VALUE.*--trace"
    ):
        scorer(constraints=["overshoot"]).score(1, {}, None)
    with pytest.raises(InputError, match="same as 'overshoot'"):
        cost_of("overshot", TRACE)
    with pytest.raises(InputError, match=r"such as mean\(u\)"):
        cost_of("u", TRACE)


@pytest.mark.parametrize("value", [math.nan, math.inf, 10**400])
def test_what_is_told_must_be_finite(value):
    for cost, metrics in ((value, {}), (1, {"a": value})):
        with pytest.raises(NotFinite, match="--tripped"):
            scorer().score(cost, metrics, None)


WORDS = "iae max mean overshoot abs y u t 'y' 2 0 ( ( ) ) , + - * / **"


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=9).map(" ".join))
def test_any_expression_gives_a_finite_cost_or_an_input_error(expression):
    try:
        cost = cost_of(expression, TRACE)
    except InputError as error:
        assert "cost" in str(error)
    else:
        assert math.isfinite(cost)
