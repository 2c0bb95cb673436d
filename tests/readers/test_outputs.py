"""Several outputs, their continuations, and output that is not text."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alphadogs_stream import ExternalSolver, optimize_sync, read_series
from alphadogs_stream.config.study_file.expression import Expression
from alphadogs_stream.config.study_file.formula import Formula, Named
from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.readers.sources import Source
from alphadogs_stream.readers.tables.table import Wanted
from tests.solvers.test_solvers import own_folder  # noqa: F401

FIXED = {"bounds": {"x": (0, 0)}, "transient": 0, "checkpoint": "run"}
# It saves every 30 steps. `fast` is the step's last digit, and `slow` counts every fifth step.
SOLVER = """
import itertools, os, sys, time
start = int(open("state").read()) if os.path.exists("state") else 0
files = []
for pattern, header in zip(sys.argv[1:], ["# Time fast", "# {clock} slow"]):
    name = pattern.format(start=start, suffix=f"_{start:05d}" * bool(start))
    os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
    time.sleep(0.1 * len(files))
    files.append(open(name, "a", buffering=1))
    print(header, file=files[-1])
for step in itertools.count(start + 1):
    print(step / 10, step % 10, file=files[0])
    if step % 5 == 0:
        print(step / {scale}, step // 5, file=files[1])
    if step % 30 == 0:
        open("new", "w").write(str(step))
        os.replace("new", "state")
    time.sleep(0.0005)
"""


def two_files(names, output, columns=("slow", "fast"), clock="Time", scale=10):
    program = SOLVER.replace("{clock}", clock).replace("{scale}", str(scale))
    command = [sys.executable, "-S", "-c", program, *names]
    return ExternalSolver(command, output=output, columns=columns)


FOAM = ["post/probes/{start}/p", "post/coeffs/{start}/c.dat"]


@pytest.mark.parametrize(
    ("names", "output"),
    [
        (["a.dat", "b.dat"], ["b.dat", "a.dat"]),
        (FOAM, ["post/probes", "post/coeffs"]),
        (FOAM, "post"),
        (FOAM, ["post/probes/0/p", "post/coeffs/0/c.dat"]),
        (["a{suffix}.csv", "b{suffix}.csv"], ["a.csv", "b.csv"]),
    ],
)
def test_each_row_of_each_file_counts_for_its_time_across_restarts(names, output):
    for budget in (103, 217, 400):
        result = optimize_sync(
            two_files(names, output),
            objective=lambda s: s.mean["fast"],
            max_samples=budget,
            **FIXED,
        )
    assert (result.points[0].status, result.points[0].n_restarts) == ("ok", 0)
    assert result.stats["fast"]["mean"] == pytest.approx(4.5)
    assert result.stats["fast"]["std"] == pytest.approx(np.std(np.arange(400) % 10, ddof=1))
    assert result.stats["slow"]["mean"] == pytest.approx(40.5)


def test_clocks_in_different_units_keep_pace():
    streams = two_files(["a", "b"], ["a", "b"], clock="step", scale=0.01)
    result = optimize_sync(streams, objective=lambda s: s.mean["fast"], max_samples=1000, **FIXED)
    assert result.stats["slow"]["mean"] == pytest.approx(100.5, rel=0.05)


def test_a_folder_is_not_taken_for_the_file_that_appears_first():
    result = optimize_sync(two_files(FOAM, "post", ["slow"]), max_samples=21, **FIXED)
    assert result.fun == 11


@pytest.mark.parametrize(
    ("columns", "message"),
    [(["slow", "fest"], "no file has the column 'fest'.*did you mean 'fast'"), ([1], "use names")],
)
def test_a_column_that_is_nowhere_or_twice_is_named(columns, message):
    with pytest.raises(ValueError, match=message):
        optimize_sync(two_files(FOAM, ["post/probes", "post/coeffs"], columns), **FIXED)


@given(st.integers(1, 7), st.integers(1, 7), st.lists(st.integers(1, 30), min_size=1, max_size=9))
def test_any_two_rates_give_each_sample_the_row_that_covers_it(
    tmp_path_factory, fast, ratio, counts
):
    folder, slow = tmp_path_factory.mktemp("rates"), fast * ratio + 1
    for name, step in (("p", fast), ("T", slow)):
        (folder / name).write_text(
            "time probe\n" + "".join(f"{t / 10} {t}\n" for t in range(step, 2500, step))
        )
    outputs = Outputs([Source(folder / "T"), Source(folder / "p")], Wanted(("p:probe", "T:probe")))
    outputs.read_all()
    own, covering = np.vstack([outputs.take(count)[0] for count in counts]).T
    assert own.tolist() == [fast * k for k in range(1, sum(counts) + 1)]
    assert covering.tolist() == (np.ceil(own / slow) * slow).tolist()


FILES = ["forces/0/force.dat", "forces/0/moment.dat", "coldSide/0/p", "hot_side/0/p", "hot/0/p"]


@pytest.fixture
def folder(tmp_path):
    """Its own name has the words that tell its files apart."""
    for number, name in enumerate(FILES):
        (path := tmp_path / "force_cold" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text("time total\n" + "".join(f"{t} {number}\n" for t in range(5)))
    return tmp_path / "force_cold"


@pytest.mark.parametrize(
    ("part", "number"),
    [("force", 0), ("moment.dat", 1), ("forces/0/moment", 1), ("cold", 2), ("side", 3), ("hot", 4)],
)
def test_a_part_of_the_path_chooses_a_file(folder, part, number):
    assert read_series(folder, f"{part}:total").tolist() == [number] * 5
    assert read_series(folder / FILES[0], "force:total").tolist() == [0] * 5


@pytest.mark.parametrize("column", ["total", "totl", "warm:total", "forces:total", "hot:totl"])
def test_the_name_that_a_message_offers_is_taken(folder, column):
    with pytest.raises(ValueError, match="column") as caught:
        read_series(folder, column)
    offer = re.search("(?:write|did you mean) '(.*)'", str(caught.value))[1]
    assert len(read_series(folder, offer)) == 5


def test_a_folder_that_appears_between_two_looks_is_no_file(tmp_path):
    def files():
        (tmp_path / "post/probes/0").mkdir(parents=True, exist_ok=True)
        return [tmp_path / "post"]

    outputs = Outputs([Source(tmp_path / "post", files)], Wanted(("p",)))
    outputs.read_all()
    (tmp_path / "post/probes/0/p").write_text("time p\n1 4\n2 5\n")
    outputs.read_all()
    assert outputs.take(9)[0].tolist() == [[4], [5]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("load * a", [20, 30]),
        ("Temp - temp", [3, 4]),
        ("a * b", [10, 10]),
        ("load > a / 4", [0, 1]),
    ],
)
def test_in_a_formula_of_columns_a_parameter_yields_only_to_its_very_name(text, expected):
    Path("out").write_text("time load Temp b\n1 2 8 1\n2 3 9 1\n")
    wanted = Wanted((text,), formulas=Expression(f"mean({text})").row_formulas)
    outputs = Outputs([Source(Path("out"))], wanted.at({"a": 10, "temp": 5.0, "b": 7, "c": "on"}))
    outputs.read_all()
    assert outputs.take(9)[0].ravel().tolist() == expected


@pytest.mark.parametrize("name", ["percentile", "slope", "median", "sign"])
def test_an_unknown_function_gets_the_list_and_no_guess(name):
    with pytest.raises(ValueError, match=f"no function '{name}', only mean, std, var, abs.*max$"):
        Expression(f"{name}(a)")


def test_a_long_chain_of_derived_values():
    derived = {f"d{i + 1}": Formula(f"d{i} + 1", [f"d{i}"]) for i in range(3000)}
    assert Named({"d0": 1}, derived)["d3000"] == 3001


BINARY = """
import itertools, os, struct, sys, time
with open("out.bin", "ab", buffering=0) as out:
    start = out.tell() // 8
    for step in itertools.islice(itertools.count(start), int(sys.argv[1])):
        out.write(struct.pack("d", step))
        time.sleep(0.001)
"""
CONVERTER = """
import array, sys
name, values = input(), array.array("d", open("out.bin", "rb").read())
out = open(sys.argv[1], "w") if sys.argv[1:] else sys.stdout
print("# made by", len(values) * "x", "\\nstep", name, file=out)
for step, value in enumerate(values): print(step, value, file=out)
"""
CONVERT = [sys.executable, "-S", "-c", CONVERTER]


@pytest.mark.parametrize(
    "options",
    [
        {"extract": [[*CONVERT, "out.txt"]], "output": "out.txt"},
        {"extract": [CONVERT]},
        {"extract": [{"command": CONVERT, "input": "count"}], "segments": True},
    ],
)
def test_binary_output_is_read_through_extract(options, caplog):
    steps = "{{steps}}" if "segments" in options else "1000000"
    streams = ExternalSolver(
        [sys.executable, "-S", "-c", BINARY, steps], columns=["count"], **options
    )
    for budget in (150, 401):
        result = optimize_sync(streams, max_samples=budget, **FIXED)
    assert (result.fun, result.n_samples, caplog.messages) == (200, 401, [])


def test_an_extract_that_fails_is_explained():
    failing = [sys.executable, "-c", "raise SystemExit('bad magic number')"]
    streams = ExternalSolver([sys.executable, "-c", BINARY, "5"], extract=[failing])
    with pytest.raises(RuntimeError, match=r"extract failed(?s:.*)bad magic"):
        optimize_sync(streams, **FIXED)
