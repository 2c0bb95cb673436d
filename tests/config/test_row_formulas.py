"""Parameters and derived values within a formula of columns."""

import json
import sys

import pytest

from alphadogs_stream.cli.main import main

# The load is 1 and 3 in turn, at any point.
FREE = "print('step load')\nfor i in range(10**5): print(i, 1 + 2 * (i % 2))"
DRIVEN = """
import os, sys
os.makedirs("out")
file, step = open("out/loads", "w", buffering=1), 0
print("step load", file=file)
for line in sys.stdin:
    for step in range(step + 1, step + 1 + int(line)):
        print(step, 1 + 2 * (step % 2), file=file)
"""
STUDY = """
[parameters]
a = [1, 2]
[derived]
twice = "2 * a"
[solver]
command = {command}
{more}
[objective]
minimize = "mean(load * a) + mean(load / twice * a)"
subject_to = ["mean(load + twice) >= 4.5"]
[run]
transient = 0
checkpoint = "run"
"""
ADOPTED = """
[[adopt]]
x = {a = 1.1}
output = "old"
[[adopt]]
x = {a = 1.9}
output = "old"
running = true
pid = 4194305
"""


def write_study(folder, program, more=""):
    command = json.dumps([sys.executable, "-S", "-c", program, "{{a}}"])
    (folder / "study.toml").write_text(STUDY.format(command=command, more=more))
    return folder / "study.toml"


def test_each_point_has_its_own_values_also_when_resumed_on_a_cluster(tmp_path, capsys):
    study = write_study(tmp_path, FREE)
    study.write_text(study.read_text() + ADOPTED)
    (tmp_path / "old").write_text("step load\n" + "".join(f"{i} 2\n" for i in range(60)))
    for budget, where in (("100", []), ("160", ["--cluster", "local", "--workers", "1"])):
        main(["run", str(study), "--json", "--max-samples", budget, *where])
        points = json.loads(capsys.readouterr().out)["points"]
    measured = [each for each in points if each["n_samples"]]
    assert len(measured) > 3
    for point in measured:
        exact = 2 * point["params"]["a"] + 1
        assert point["fun"] == pytest.approx(exact, rel=0.51 / point["n_samples"])
        limited = point["stats"]["load + twice"]["mean"]
        assert limited == pytest.approx(exact + 1, abs=1.01 / point["n_samples"])


def test_check_works_them_out_for_a_driven_solver_with_a_folder(tmp_path, capsys):
    study = write_study(tmp_path, DRIVEN, 'advance = "{{steps}}"\noutput = "out"')
    assert main(["check", str(study)]) == 0
    assert "transient and all, is 4." in capsys.readouterr().out
