"""[sweep] in a study file, its designs as CSV, and the commands on it."""

import json

import pytest

from alphadogs_stream.cli.main import main
from alphadogs_stream.config.study_file.designs_table import read_designs
from alphadogs_stream.config.study_file.file import read_study
from tests.helpers import fake

SOLVER = f"[solver]\ncommand = {json.dumps(fake('append'))}\noutput = 'out.dat'\nrestart = true\n"
DESIGNS = [{"spin": 0, "model": "k-ε"}, {"spin": -1.5, "model": "sa"}]


def study(folder, text):
    (folder / "study.toml").write_text(f"{SOLVER}{text}")
    return folder / "study.toml"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("spin,model\n0,k-ε\n-1.5,sa", "utf-8"),
        ('"spin", "model"\r\n0, "k-ε"\r\n\r\n−1.5 ,sa\r\n,\r\n', "utf-8-sig"),
        ("sep=;\nspin;model;\n0;k-ε;\n-1,5;sa;\n", "utf-8"),
        ("spin\tmodel\n0\tk-ε\n-1.5e0\tsa\n", "utf-16"),
        ("Our designs,\n# by hand\nspin,model\n0,k-ε\n-1.5,sa\n", "utf-8"),
        (",spin,model\n0,0,k-ε\n1,-1.5,sa\n", "utf-8"),
    ],
)
def test_designs_as_spreadsheets_save_them(text, encoding, tmp_path):
    (tmp_path / "d.csv").write_bytes(text.encode(encoding))
    assert repr(read_designs(tmp_path / "d.csv")) == repr(DESIGNS)


@pytest.mark.parametrize(
    ("text", "values"),
    [("n,\n1,\n2,\n", [1, 2]), ("n\n0,5\n1\n", [0.5, 1]), ("n\nTRUE\nfalse", [True, False]),
     ("n\n007\n12\n", ["007", "12"])],
)  # fmt: skip
def test_one_column(text, values, tmp_path):
    (tmp_path / "d.csv").write_text(text)
    assert repr(read_designs(tmp_path / "d.csv")) == repr([{"n": each} for each in values])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a line of parameter names"),
        ("a,b\n", "a line of parameter names"),
        ("1,2\n3,4\n", "line 1 must name each parameter"),
        ("a,a\n1,2\n", "names 'a' twice"),
        ("a,b\n1,2\n3\n", "line 3 has 1 values"),
        ("a,b\n1,5,2\n", "With decimal commas"),
        ("a,b\n,2\n", "on line 2, 'a' has an empty cell"),
        ("a,b\n1,2\n1.O,2\n", "on line 3, 'a' has '1.O' in place of a number"),
        ("a,b\n5%,2\n", "'5%' in place of a number"),
        ("a,b\n1,2\n#DIV/0!,2\n", "on line 3, 'a' has '#DIV/0!'"),
        ("a,b\n1,sst\0\n", "control character"),
        ("a,b\nnan,2\n", "no finite number"),
        ("a\tb\n1,250\t2\n", "ambiguous"),
    ],
)
def test_a_table_that_is_unclear_is_refused(text, message, tmp_path):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(ValueError, match=f"d.csv: .*{message}"):
        read_designs(tmp_path / "d.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tol = 1", r"\[sweep\] needs designs"),
        ("designs = 'none.csv'", "there is no file none.csv"),
        ("designs = { x = { range = [0, 1] } }", "lists its values one by one"),
        ("designs = { x = [1] }", "needs an end"),
        ("designs = { x = [1], y = [1, 2] }\ntol = 1", "'y' would change nothing"),
        ("designs = { x = [1] }\nstatistics = ['drag']", r"write mean\(drag\)"),
        ("designs = { x = [1] }\nstatistics = ['x']", "uses no column"),
        ("designs = { x = [1] }\nstatistics = 'std(a)'\nrtol = { a = 1 }", "rtol names 'a'"),
        ("designs = { x = [1] }\nmax_samples = 1", r"belongs in \[run\]"),
        ("designs = { x = [1] }\ntol = 1\n[run]\ntol = 2", "in both"),
        ("designs = { x = [1] }\n[run]\ntarget = 1", "a sweep takes no target"),
        ("designs = { x = [1] }\n[parameters]\nx = 1", r"takes no \[parameters\]"),
        ("designs = { x = [1] }\n[objective]", r"takes no \[objective\]"),
        ("designs = { x = [1] }\n[fidelity]\nn = [1, 2]", "make the level a parameter"),
    ],
)
def test_mistakes_in_the_file_are_named(text, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=f"study.toml: .*{message}"):
        read_study(study(tmp_path, f"[sweep]\n{text}"), {})


def test_check_run_and_status(tmp_path, capsys):
    def command(*words, status=0):
        assert main([*map(str, words)]) == status
        return capsys.readouterr().out

    (tmp_path / "designs.csv").write_text("x\n1.3\n0\n")
    path = study(
        tmp_path,
        "[sweep]\ndesigns = 'designs.csv'\ntol = 1e-9\n"
        "statistics = { drag = 'mean(drag)', shifted = 'mean(drag) + x' }\n"
        "[run]\ncheckpoint = 'saved'\ntransient = 0",
    )
    checked = command("check", path)
    assert "The sweep has 2 designs." in checked
    assert "  shifted is " in checked

    assert "more samples would meet it" in command("run", path, "--max-samples", 100, status=1)
    result = json.loads(command("run", path, "--json", "--tol", 0.003, "--rtol", 0.002))
    assert (result["reason"], result["fun"]) == ("tol", None)
    assert [point["params"] for point in result["points"]] == [{"x": 1.3}, {"x": 0}]
    shifted = [point["values"]["shifted"]["value"] for point in result["points"]]
    assert shifted == pytest.approx([2.3, 0.09], abs=0.015)
    assert json.loads(command("status", tmp_path / "saved", "--json")) == result
    table = command("status", tmp_path / "saved", "--csv")
    assert table.startswith("x,drag,sigma(drag),shifted,sigma(shifted),n_samples,")


def test_the_default_statistics_of_a_solver_leave_out_its_clock(tmp_path, capsys):
    text = "[sweep]\ndesigns = [{ x = 0.3 }]\ntol = 0.01\n[run]\ntransient = 0\nmax_samples = 500"
    assert main(["check", str(path := study(tmp_path, text))]) == 0
    assert "  drag is " in capsys.readouterr().out
    assert main(["run", str(path), "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["points"][0]["values"]) == ["drag"]
