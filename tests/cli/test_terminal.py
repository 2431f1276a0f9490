"""`hilopt run` as a person meets it."""

import pexpect

from tests.support import HILOPT, PARAMETERS, cli, cli_json, write_recipe


def terminal(*arguments):
    command = [*HILOPT[1:], *map(str, arguments)]
    return pexpect.spawn(HILOPT[0], command, encoding="utf-8", timeout=60, dimensions=(30, 100))


def exit_code(child):
    child.expect(pexpect.EOF)
    child.close()
    return child.exitstatus


def test_a_tuning_by_hand_on_a_real_terminal(tmp_path):
    recipe = write_recipe(tmp_path, parameters=f'{PARAMETERS}unit = "1/s"')
    (trace := tmp_path / "my step.csv").write_text("t,r,y\n0,1,0\n1,1,1\n2,1,1\n")
    child = terminal("run", recipe)
    for typed, reply in [
        ("", r"ki  =  0.5 1/s"),
        ("4,2", r"recorded: cost 4.2[\s\S]*was 0.5\)"),
        ("skp", "did you mean 'skip'"),
        ("nan", "type: trip"),
        ("missing.csv", "no such file"),
        ("99", "recorded"),
        ("undo", "undone"),
        ("set kp = 2", "result> "),
        ("note smells hot", "result> "),
        (f"'{trace}'", "recorded: cost 0.5"),
        ("trip rang", "tripped: rang"),
        ("skip", "skipped[\\s\\S]*result> "),
    ]:
        child.sendline(typed)
        child.expect(reply)
    child.sendintr()
    assert exit_code(child) == 130
    trials = cli_json("trials", recipe)
    assert [t["status"] for t in trials] == ["done", "done", "tripped", "skipped", "pending"]
    assert (trials[1]["params"]["kp"], trials[1]["note"]) == (2, "smells hot")
    assert all(float(f"{v:.3g}") == v for trial in trials for v in trial["params"].values())


def test_results_can_be_piped_and_quit_or_the_end_of_input_resumes(tmp_path):
    recipe = write_recipe(tmp_path, '[objective]\ncost = "a + b"\n[stop]\ntrials = 3')
    cli("run", recipe, typed="a=1, b=2,5\nquit\n7\n")
    cli("run", recipe, typed="a=1\n4\n")
    assert "tuned" in cli("run", recipe, typed="5\n").stdout
    assert [trial["cost"] for trial in cli_json("trials", recipe)] == [3.5, 4, 5]


def test_the_demo_shows_progress_and_then_the_gain():
    child = terminal("demo")
    for expected in (
        r"trials, about .* left",
        r"best  kp=\d",
        r"start +tuned",
        r"(\d+)% better",
    ):
        child.expect(expected)
    assert int(child.match[1]) > 50
    assert exit_code(child) == 0
