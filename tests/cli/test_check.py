"""`alphadogs check` as a rehearsal."""

import math
import re
import sys
import tempfile

import pytest

from alphadogs_stream.cli import warm_check
from alphadogs_stream.cli.main import main
from alphadogs_stream.solvers import discovery, rehearsal
from tests.helpers import fake
from tests.solvers.test_solvers import own_folder  # noqa: F401

OBJECTIVE = '[objective]\nminimize = "mean(drag)"\n'


@pytest.fixture
def check(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def check(command, rest=OBJECTIVE):
        if isinstance(command, str):
            (tmp_path / "solver.py").write_text(f"import itertools, math, random, time\n{command}")
            command = [sys.executable, "-S", "solver.py", "{{x}}"]
        text = f"[parameters]\nx = [0, 1]\n[solver]\ncommand = {command}\n{rest}"
        (tmp_path / "study.toml").write_text(text)
        status, printed = main(["check", "study.toml"]), capsys.readouterr()
        return status, printed.out + printed.err

    return check


IN_A_FILE = f'output = "out.dat"\n{OBJECTIVE}'


def test_a_sound_solver_draws_no_warning_and_its_pace_is_given(check):
    status, text = check(fake("append"), IN_A_FILE)
    assert (status, "Warning" in text) == (0, False)
    assert float(re.search(r"(\S+) seconds per row", text)[1]) > 0.0003  # It sleeps for 0.0005.
    assert "dialect: plain table\nclock: 'step'" in text


@pytest.mark.parametrize(
    ("rows", "status", "message"),
    [
        (6, 1, "ends after 6 rows, too early to average.*raise its end"),
        (90, 0, "90 rows, which is early"),
    ],
)
def test_a_solver_that_ends_early(check, rows, status, message):
    found, text = check(fake("print", str(rows)))
    assert (found, bool(re.search(message, text))) == (status, True)


def test_a_steady_solver_is_no_fault(check):
    status, text = check("print('iter drag')\nfor k in range(300): print(k, 2 - math.exp(-k / 30))")
    assert (status, "Warning" in text) == (0, False)
    assert "in a steady state" in text


def test_a_restart_from_the_start(check):
    assert re.search("restart begins again from the start.*latestTime", check(fake("print"))[1])


def test_a_restart_that_fails(check):
    assert "A restart fails" in check(fake("append"), f'restart = ["false"]\n{IN_A_FILE}')[1]


def test_a_segment_that_starts_from_zero(check):
    assert (
        "segment gets no further"
        in check(fake("print", "{{steps}}"), f"segments = true\n{OBJECTIVE}")[1]
    )


def test_output_that_comes_a_buffer_at_a_time(check):
    program = "out = open('out.dat', 'w')\nprint('step drag', file=out)\n"
    program += "for k in itertools.count(): print(k, random.random(), file=out); time.sleep(0.001)"
    assert "out.dat is not flushed" in check(program, IN_A_FILE)[1]


def test_output_that_never_leaves_its_buffer(check, monkeypatch):
    monkeypatch.setattr(rehearsal, "_EMPTY_SECONDS", 1.0)
    status, text = check(fake("buffered"), IN_A_FILE)
    assert (status, "it is not flushed" in text) == (1, True)


def test_the_lines_that_it_prints_for_a_bare_study_work(check):
    status, text = check(fake("append"), "")
    assert (status, "out.dat (plain table): ['step', 'drag']" in text) == (0, True)
    assert check(fake("append"), text.partition("[solver]\n")[2])[1].count("Nothing needs") == 1


def test_with_an_objective_but_the_wrong_output_it_lists_the_files(check):
    status, text = check(fake("segment", "30"))
    assert (status, 'output = "out.dat"' in text) == (1, True)


def test_a_name_cannot_steer_the_terminal(tmp_path, capsys):
    study = '[parameters]\n"\\u001b[2J" = 1\n[solver]\ncommand = ["seq", "500"]\n'
    (tmp_path / "study.toml").write_text(study)
    main(["check", "study.toml"])
    assert "at \\x1b[2J=1" in capsys.readouterr().out


def test_a_file_that_vanishes_while_the_tables_are_sought_is_passed_over(check, monkeypatch):
    is_field = discovery._is_field

    def vanishing(path):
        if path.name.startswith("restart"):
            raise FileNotFoundError(path)
        return is_field(path)

    monkeypatch.setattr(discovery, "_is_field", vanishing)
    status, text = check(fake("append"), "")
    assert (status, "out.dat (plain table)" in text) == (0, True)


# Its restart file holds the design too, and `READ` says what a warm start takes from it.
RELAXING = """import os, sys
x, u = float(sys.argv[1]), 2.0
random.seed(x)
if os.path.exists("old"):
    READ = map(float, open("old").read().split())
print("step drag", flush=True)
step = 0
for line in sys.stdin:
    for step in range(step + 1, step + 1 + int(line)):
        u += (x - u) / TIME
        print(step, u + random.gauss(0, NOISE))
    with open("state", "w") as file:
        print(x, u, file=file)
    sys.stdout.flush()
"""
WARM = 'advance = "{{steps}}"\nwarm_setup = [["cp", "{{parent}}/state", "old"]]\n' + OBJECTIVE


@pytest.fixture
def relaxing(monkeypatch):
    monkeypatch.setattr(warm_check, "_MOST_SECONDS", math.inf)
    monkeypatch.setattr(rehearsal, "_MORE_SECONDS", math.inf)
    return lambda read, time=10, noise=0.05: (
        RELAXING.replace("READ", read).replace("TIME", str(time)).replace("NOISE", str(noise))
    )


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_right_warm_start_agrees_with_the_cold_one(check, relaxing, noise):
    status, text = check(relaxing("_, u", noise=noise), WARM)
    assert status == 0
    values = re.search(r"agrees with the cold one: mean\(drag\) is (\S+).*warm and (\S+)", text)
    assert [float(each) for each in values.groups()] == pytest.approx([0.1372] * 2, abs=0.06)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_restart_file_that_holds_the_parents_design(check, relaxing, noise):
    status, text = check(relaxing("x, u", noise=noise), WARM)
    assert status == 1
    values = re.search(r"is wrong: mean\(drag\) is (\S+).*warm and (\S+)", text)
    assert [float(each) for each in values.groups()] == pytest.approx([0.5, 0.1372], abs=0.02)


@pytest.mark.parametrize(("time", "noise"), [(300, 0.05), (3000, 0.05), (3000, 1), (10, 30)])
def test_a_slow_or_noisy_solver_is_not_called_wrong(check, relaxing, time, noise):
    status, text = check(relaxing("_, u", time, noise), WARM)
    assert status == 0
    assert time == 300 or "cannot show whether a warm start agrees" in text


def test_a_warm_set_up_that_fails(check, relaxing):
    status, text = check(relaxing("_, u"), WARM.replace("/state", "/missing"))
    assert (status, "The warm start fails, so points would start cold" in text) == (1, True)


def test_no_warm_start_is_rehearsed_where_they_are_turned_off(check, relaxing):
    status, text = check(relaxing("x, u"), f"{WARM}[run]\nwarm_start = false\n")
    assert (status, "from cold" in text) == (0, False)


def test_a_running_average_is_named(check, monkeypatch):
    monkeypatch.setattr(rehearsal, "_MORE_SECONDS", math.inf)
    status, text = check(
        "random.seed(1)\ntotal = 0\nprint('step drag')\n"
        "for k in itertools.count(1):\n"
        "    total += random.gauss(3, 1)\n    print(k, total / k)"
    )
    assert status == 1
    assert "'drag' looks like a running average" in text
