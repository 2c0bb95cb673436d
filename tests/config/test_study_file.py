import json
import math
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from alphadogs_stream.cli.main import main
from alphadogs_stream.config.study_file.expression import Expression
from tests.helpers import fake

STUDY = f"""\
# Widerstand in µN
[parameters]
x = [0, 1]
cells = 40

[solver]
command = {fake("print")}

[objective]
minimize = "mean(drag) + 0 * std(drag)"

[run]
max_samples = 120
checkpoint = "my run"
"""

STATS = SimpleNamespace(
    mean={"a": 2.0, "Cl(f)": -3.0, "Kinetic En.": 5.0, "1": 7.0, "µ)": 1.0, "lambda": 9.0},
    std={"a": 0.5},
    var={"a": 0.25},
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mean(a) + abs(mean(Cl(f)) + 2)", 3),
        ("-mean(a)**2 / 2e0", -2),
        ("max(std(a), var(a), 0.1) * min(mean(1), 4)", 2),
        ("sqrt(mean( lambda )) +\n log(exp(mean(Kinetic En.)))", 8),
        ("mean('µ)') * pi", math.pi),
        ("+".join(["mean(a)"] * 240), 480),
        ("9**9**9**9 * mean(a)", math.nan),
        ("mean(Cl(f))**0.5", math.nan),
        ("1 / (mean(a) - 2)", math.nan),
    ],
)
def test_expressions(text, expected):
    assert Expression(text)(STATS) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('true') + mean(a)", "no arithmetic"),
        ("open('f') + mean(a)", "no function 'open'"),
        ("mean(a).real", "only numbers"),
        ("[mean(a)][0]", "only numbers"),
        ("mean(a) if 1 else 2", "only numbers"),
        ("mean(a) + _0_", "no arithmetic"),
        ("mean(a) # + std(a)", "'#'"),
        ("maen(a)", "did you mean 'mean'"),
        ("drag", r"write mean\(drag\)"),
        ("mean(a)^2", r"write \*\*"),
        ("abs(mean(a), 1)", "takes one value"),
        ("mean(a", "not closed"),
        ("1 + 2", "uses no column"),
        ("-" * 500 + "mean(a)", "nested"),
        ("(" * 900 + "mean(a)" + ")" * 900, "not arithmetic"),
        ("mean(a)" + " + 1" * 10**6, "limit is 2000"),
    ],
    ids=lambda value: value[:20],
)
def test_all_else_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        Expression(text)


pieces = ["mean(a)", "std(", "abs(", "max(", *"()+-*/,.'\"\\_ 1e", "**", "0x", "\0", "if", "1j"]


@given(st.lists(st.sampled_from(pieces), max_size=10).map("".join))
def test_any_text_is_an_expression_or_a_value_error(text):
    try:
        columns = Expression(text).columns
    except ValueError as error:
        columns = "cannot read the objective" in str(error)
    assert columns


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a folder").mkdir()
    return tmp_path / "a folder/study.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows_runs_with_paths_from_its_own_folder(study, encoding, capsys):
    study.write_bytes(STUDY.replace("\n", "\r\n").encode(encoding))
    assert main(["run", "a folder/study.toml", "--json", "--max-samples", "80"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["n_samples"] == 80
    assert result["params"] == {"x": pytest.approx(0.3, abs=0.2), "cells": 40}
    assert (study.parent / "my run/points/x_0.5_cells_40/stdout.1.log").exists()


def test_a_script_beside_the_study_is_found_and_headerless_columns_go_by_number(study, capsys):
    study.with_name("s.py").write_text("import sys\nwhile 1: print(7, 1 + float(sys.argv[1]))")
    command = [fake("")[0], "s.py", "{{x}}"]
    study.write_text(STUDY.replace(str(fake("print")), str(command)).replace("drag", "1"))
    assert main(["run", str(study)]) == 0
    assert "x = 0," in capsys.readouterr().out


def test_check_shows_the_columns_and_leaves_nothing(study, capsys):
    study.write_text(STUDY)
    assert main(["check", str(study)]) == 0
    assert "Columns: ['step', 'drag']" in capsys.readouterr().out
    assert list(study.parent.iterdir()) == [study]


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[solver]", "[solvr]", "did you mean 'solver'"),
        ("max_samples", "max_sample", "did you mean 'max_samples'"),
        ("minimize", "minimise", "did you mean 'minimize'"),
        ("[run]\n", "", "belongs in [run]"),
        ("{{x}}", "{{xx}}", "did you mean 'x'"),
        ("mean(drag)", "mean(darg)", "did you mean 'drag'"),
        ("[0, 1]", "[0,5, 1,5]", "decimal points"),
        ("[0, 1]", "[1, 0]", "reversed"),
        ('"my run"', '"C:\\Users"', "in place of \\"),
        ("120", '"120"', "max_samples must be a whole number"),
        ("minimize", 'maximize = "1"\nminimize', "needs one line"),
        ("cells", "a." * 20_000 + "a", "nested 16 deep"),
        ("= 40", "= " + "[" * 40 + "]" * 40, "nested 16 deep"),
        ("= 40", "= " + "[" * 9000 + "]" * 9000, "nested 16 deep"),
        ("max_samples", "workers = 1001\nmax_samples", "limit of 1000"),
        ("max_samples", f"x0 = {[[0.5, 40]] * 1001}\nmax_samples", "limit is 1000"),
        ("# Wid", "#" * 2**20, "at most"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named(study, command, old, new, message, capsys):
    study.write_text(STUDY.replace(old, new))
    assert main([command, str(study)]) == 2
    assert message in capsys.readouterr().err
