"""Placeholders, derived values, and the files that they are filled into."""

import gzip
import json
import sys

import pytest

from alphadogs_stream import optimize_sync
from alphadogs_stream.cli.main import main
from tests.chance import trials
from tests.helpers import fake
from tests.solvers.test_solvers import own_folder, solver  # noqa: F401

FIXED = {"x": (0.5, 0.5), "été": (12, 12)}


def filled(tmp_path, files, **options):
    for name, content in files.items():
        (path := tmp_path / "case" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    streams = solver(command=fake("print"), template="case", workdir="points", **options)
    optimize_sync(streams, FIXED, max_samples=20)
    return next(tmp_path.glob("points/*"))


LARGE = b"1 " * 2**23


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (b"{{x:.3f}} {{ x:+.1e }} {{x:8.2f}}", b"0.500 +5.0e-01     0.50"),
        ("{{été:04d}} é".encode(), "0012 é".encode()),
        ("{{été}} é".encode("latin-1"), "12 é".encode("latin-1")),
        ("{{été}}".encode("utf-32"), "12".encode("utf-32")),
        (b"FoamFile\0\xff{{x}}\0{{q}}", b"FoamFile\0\xff0.5\0{{q}}"),
        (LARGE + b"{{x}}", LARGE + b"0.5"),
        (b"{{{x}}} {{1, 2}} {{\n x\n}} {{a: 1}}", b"{0.5} {{1, 2}} 0.5 {{a: 1}}"),
        (b"{{twice}} {{name}}", "1 fine µ".encode()),
    ],
    ids=range(8),
)
def test_a_placeholder_is_filled_in_any_file(tmp_path, given, expected):
    derived = {"twice": lambda params: 2 * params["x"], "name": lambda params: "fine µ"}
    assert (filled(tmp_path, {"in": given}, derived=derived) / "in").read_bytes() == expected


def test_packed_files_and_names_are_filled_too(tmp_path):
    folder = filled(tmp_path, {"U.gz": gzip.compress(b"({{x}} 0 0)"), "{{x}}/a": ""})
    assert gzip.decompress((folder / "U.gz").read_bytes()) == b"(0.5 0 0)"
    assert (folder / "0.5/a").exists()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("\n{{2*x}}", r"in, line 2: .*names 'x'.*\[derived\]"),
        ("{{cos(x)}}", "names 'x'"),
        ("\0{{ -x }}", "names 'x'"),
        ("{{x:%s}}", "no format"),
        ("{{x:.999999999f}}", "no format"),
        ("{{x:d}}", "whole numbers"),
        ("{{X:.3f}}", "did you mean 'x'"),
        ('f"$C_{{D}}$"', r'add raw = \["in"\]'),
    ],
)
def test_or_it_is_refused(tmp_path, given, message):
    with pytest.raises(ValueError, match=message):
        filled(tmp_path, {"in": given})


def test_raw_files_are_copied_untouched(tmp_path):
    files = dict.fromkeys(("a.j2", "sub/b.j2", "plots/deep/c.py"), "{{ title }} {{x}}")
    folder = filled(tmp_path, files, raw=["*.j2", "plots/"])
    assert {name: (folder / name).read_text() for name in files} == files


STUDY = f"""
[parameters]
angle = [0, 90]
[derived]
half = "angle / 2"
ux = "{{formula}}"
[solver]
template = "case"
command = [{sys.executable!r}, "-Su", "script.py", "{{{{ux:.6f}}}}"]
[objective]
minimize = "abs(mean(1) - 0.5)"
[run]
max_samples = 150
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "script.py").write_text("import sys\nwhile True: print(1, sys.argv[1])")

    def write(formula):
        (tmp_path / "study.toml").write_text(STUDY.replace("{formula}", formula))
        return "study.toml"

    return write


def test_derived_values_reach_a_script_beside_the_study(study, capsys):
    for seed, usually in trials():
        assert main(["run", study("cos(2 * half * pi / 180)"), "--json", "--seed", str(seed)]) == 0
        angle = json.loads(capsys.readouterr().out)["params"]["angle"]
        with usually():
            assert angle == pytest.approx(60, abs=0.5)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("cos(angel)", "did you mean 'angle'"),
        ("ux + 1", "there is no 'ux'"),
        ("2 * pi", "'angle' would change nothing"),
        ("sqrt(-1 - angle)", "not a finite number at any"),
        ("__import__('os')", "no function"),
    ],
)
def test_mistakes_in_derived_values_are_named(study, formula, message, capsys):
    assert main(["check", study(formula)]) == 2
    assert message in capsys.readouterr().err


def test_a_point_where_a_derived_value_is_undefined_fails_alone(study, capsys):
    for seed, usually in trials():
        assert main(["run", study("sqrt(angle - 20) / 10"), "--json", "--seed", str(seed)]) == 0
        result = json.loads(capsys.readouterr().out)
        with usually():
            assert "'ux' is not a finite number" in result["message"]
            assert result["params"]["angle"] == pytest.approx(45, abs=2)
