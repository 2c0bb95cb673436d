"""Each program's own rules, and the account of what is left out."""

import json
import logging
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alphadogs_stream import ExternalSolver, average, optimize_sync, read_series
from alphadogs_stream.cli.main import main
from alphadogs_stream.readers import dialects
from alphadogs_stream.readers.dialects.plain import Plain
from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.readers.series import read_column
from alphadogs_stream.readers.sources import Source
from alphadogs_stream.readers.tables.table import Wanted
from tests.helpers import ROOT

OUTPUTS = ROOT / "tests/outputs"
EXPECTED = {each["path"]: each for each in json.loads((OUTPUTS / "expected.json").read_text())}


def left_out(output):
    return sum(entry.rows for entry in output.account.entries.values())


@pytest.mark.parametrize("name", EXPECTED)
def test_each_sample_gives_its_value(name):
    expected = EXPECTED[name]
    series, output = read_column(OUTPUTS / name, expected["column"])
    assert (len(series), left_out(output)) == (expected["rows"], expected["left_out"])
    assert average(series, 0).mean == pytest.approx(expected["mean"], abs=1e-8)
    assert output.dialect == expected["dialect"]


@pytest.mark.parametrize(
    ("name", "column", "message"),
    [
        ("lammps_fix_print_same_width.log", "Temp", "line 43: .*ambiguous.*fix print"),
        ("na_first.csv", "drag", "line 2: 'n/a' in place of a number"),
        ("foam_yplus_two_patches.dat", "average", r"each patch.*'average\[floor\]'"),
        ("foam_yplus_two_patches.dat", 4, "each patch"),
    ],
)
def test_samples_that_have_no_single_value(name, column, message):
    with pytest.raises(ValueError, match=message):
        read_series(OUTPUTS / name, column)


def run(first, values, header="Step v", before=""):
    rows = "".join(f"{first + 10 * i:8d} {value:12g} \n" for i, value in enumerate(values))
    return f"{before}{header}\n{rows}Loop time of 1 on 1 procs for {10 * len(values) - 10} steps\n"


def amber(time, value, before=""):
    return (
        f"{before} NSTEP = 1   TIME(PS) = {time}  TEMP(K) = 3\n 1-4 NB = 2  v = {value}\n -----\n"
    )


LAMMPS, STATS = "LAMMPS (2 Aug 2023)\n", "\n99% CPU use\n\nMinimization stats:\n"
# Each holds 1, 2 and 3 in a column v. The number is of the rows that are left out.
CASES = {
    "a minimizer that nothing announces": (LAMMPS + run(0, [9, 8]) + STATS + run(10, [1, 2, 3]), 2),
    "a minimizer alone": (LAMMPS + run(0, [1, 2, 3], before="minimize 0 0 9 9\n"), 0),
    "a minimizer between runs, and a reset": (
        LAMMPS
        + run(0, [1, 2])
        + run(10, [9, 9], before="Setting up cg style minimization ...\n")
        + run(0, [3]),
        2,
    ),
    "a restart file that is read again": (
        LAMMPS + run(0, [1, 9, 9]) + run(10, [2, 3], before="Reading restart file ...\n"),
        2,
    ),
    "a log appended to half a row": (
        LAMMPS + "Step v\n0 1\n10 9\n20 3." + LAMMPS + run(10, [2, 3], before="read_restart a\n"),
        2,
    ),
    "a log without its start": (run(0, [1, 9]) + run(0, [2, 3]), 1),
    "a run without the column": (LAMMPS + run(0, [9, 9], "Step Temp") + run(10, [1, 2, 3]), 2),
    "fix print beside columns": (LAMMPS + run(0, [1, 2, 3]).replace("2 \n", "2 \n15 7.5\n"), 1),
    "fix print in yaml": (
        LAMMPS
        + "keywords: ['Step', 'v', ]\ndata:\n  - [0, 1, ]\n5 9\n  - [9, 2, ]\n  - [18, 3, ]\n",
        1,
    ),
    "SHAKE's angles": (
        LAMMPS
        + "Step v Temp\n0 1 .5\nSHAKE stats (type/ave/delta) on step 10\n  31 104.5 0.1\n"
        "10 2 .5\n20 3 .5\n".replace("31", "3"),
        1,
    ),
    "a name twice": (LAMMPS + "Step v v\n0 1 1\n1 2 2\n2 3 3\n", 0),
    "a table that the input prints": (LAMMPS + "count v\n1 1\n2 2\n3 3\n", 0),
    "NAMD's rows before their title": (
        "TCL: Minimizing for 1 steps\nENERGY: 7 9\nTCL: Running for 2 steps\nENERGY: 8 1\n"
        "ENERGY: 9 9\nTCL: Running for 1 steps\nENERGY: 9 2\nETITLE: TS v\nENERGY: 10 3\n",
        2,
    ),
    "AMBER's running averages": (
        amber(1, 1)
        + amber(2, 2)
        + amber(2, 9, "   A V E R A G E S   O V E R  2 S T E P S\n")
        + amber(2, 9, "   R M S  F L U C T U A T I O N S\n")
        + amber(3, 3),
        2,
    ),
    "PLUMED's restart with other fields": (
        "#! FIELDS time v\n#! SET min_v -pi\n0 1\n1 9\n#! FIELDS time a v\n1 9 2\n2 9 3\n",
        1,
    ),
    "Colvars' second run": ("# step         v\n0 1\n1 9\n1 2\n2 3\n", 1),
    "OpenMM's tabs": ('#"Step"\t"v"\t"Time Remaining"\n1\t1\t--\n2\t2\t0:09\n3\t3\t0:08\n', 0),
    "SU2's inner iterations": ("Time_Iter,Inner_Iter,v\n0,0,9\n0,1,1\n1,0,2\n2,0,9\n2,1,3\n", 2),
    "SU2 from a spreadsheet": ("v;Inner_Iter;Time_Iter;\n9;0;0;\n1;1;0;\n2;0;1;\n3;0;2;\n", 1),
    "SU2's screen": (
        "+--+\n|Time_Iter|Inner_Iter|v|\n|0|0|9|\n|0|1|1|\n|Time_Iter|Inner_Iter|v|\n|1|0|2|\n|2|0|3|\n",
        1,
    ),
    "STAR-CCM+ by iteration": (
        '"Physical Time: Physical Time (s)","v"\n0.1,9\n0.1,1\n0.2,9\n0.2,2\n0.3,3\n',
        2,
    ),
    "OpenFOAM's only patch": ("# Time\tpatch\tv\n1\twall\t1\n2\twall\t2\n3\twall\t3\n", 0),
    "OpenFOAM's gaps": ("# Time\tp\tv\n1\tN/A\t1\n2\t9\t2\n3\t9\tN/A\n4\t9\t3\n", 1),
    "names parted by spaces over commas": ("# step v\n1,1\n2,2\n3,3\n", 0),
    "one name over a date and a time": (
        "when v\n2026-01-01 09:00 1\n2026-01-01 10:00 2\n2026-01-01 11:00 3\n",
        0,
    ),
    "a row of units with a dash": ("time,v\ns,-\n1,1\n2,2\n3,3\n", 0),
    "a total without a label": ("date,v\n2026-01-01,1\n2026-01-02,2\n2026-01-03,3\n,6\n", 1),
    "a mean under names": ("run,v\na,1\nb,2\nc,3\nMean,2\n", 1),
    "another clock after a restart": ("time v\n0.5 1\n1 2\nstep v\n100 3\n", 0),
    "a second table with no clock": ("u,v\n0,1\n0,2\n0,3\n\na,b\n9,9\n", 1),
    "a half row, then a header": ("t v w\n1 1 0\n2 2\nt v w\n2 2 0\n3 3 0\n", 1),
    "a word that leads each row": ("# step v\nE: 1 1\nE: 2 2\nnote\nE: 3 3\n", 0),
    "a time above each row": ("Time = 1\nu v\n7 1\nTime = 2\n7 2\nTime = 3\n7 3\n", 0),
    "words first": ("phase step v\nheat 1 1\nhold 2 2\nhold 3 3\n", 0),
    "words, and no clock": ("u state v\n1 on 1\n1.5 off 2\n2 on 3\n", 0),
    "messages that look alike": ("Mesh of parts\nrank 0 64\nrank 1 64\ntime v\n1 1\n2 2\n3 3\n", 0),
    "the first row three times": ("time v\n0 1\n0 1\n0 1\n1 2\n2 3\n", 2),
    "a table of the set-up": ("|level|v|\n|0|9|\n|1|9|\n\n|step|v|\n|1|1|\n|2|2|\n|3|3|\n", 2),
    "one row in each block": (
        "# TimeStep Number-of-rows\n# Row v\n0 1\n1 1\n1 1\n1 2\n2 1\n1 3\n",
        0,
    ),
    "messages with time stamps": (
        "time v\n1 1\n09:00 solver is ready\n09:01 wrote file 7\n2 2\nstep rejected\n3 3\n",
        0,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_rule(tmp_path, case):
    text, count = CASES[case]
    (tmp_path / "out").write_text(text)
    series, output = read_column(tmp_path / "out", "v")
    assert (series.tolist(), left_out(output)) == ([1, 2, 3], count)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("1,300.5\n2,301.5\n", 0, "line 1: .*two columns, or one"),
        ("time,v\n0,5,1,25\n", 1, "line 2: 4 values under 2 names"),
        ("time,probe,v\n1,left,1\n1,right,9\n", "v", r"mix.*left"),
        (LAMMPS + "step id v\n1 1 0\n1 2 9\n2 1 0\n2 2 9\n3 1 0\n", "v", "several rows for each"),
        ("E: 1 2\n" * 30 + "F: 1 9\n", 2, r"line 31: .*\['E:', 'F:'\].*mix"),
        ("# Data (u, v, w) at the inlet\n1 2 3\n", "v", "no column 'v'"),
        ("# u, v, sampled at the inlet\n1 2 3\n", "v", "no column 'v'"),
        ("#NEW FEP WINDOW: 0\nFepEnergy: 1 0 0 0 0 1 9\n#NEW FEP WINDOW: 1\n", "dE", "lambda"),
        ("date,v\n2026-01-01,about 3\n2026-01-02,4\n", "v", "line 2: 'about 3' in place"),
        ("t;v\n1;1.234\n2;0,5\n", "v", "decimal or for thousands"),
        ('@ s0 legend "v"\n0 1\n1 1\n2 1\n&\n0 2\n', "v", "line 6: a second data set"),
        (LAMMPS + "Step v\n0 1\n10 2\n10 7\n", "v", "line 5: .*ambiguous.*fix print"),
        ("ETITLE: TS v\nENERGY: 0 9999999999.9999\n", "v", "line 2: infinity"),
        ("   NSTEP       ENERGY          RMS\n 1 -3.0 2.0\n", "ENERGY", "a minimization"),
        ("u v\n1 1\nv u\n2 2\nv w\n3 3\n", "v", "line 6: .*message, or the header"),
    ],
)
def test_what_reads_in_two_ways_is_refused(tmp_path, text, column, message):
    (tmp_path / "out").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_series(tmp_path / "out", column)


@pytest.mark.parametrize(
    "above",
    [
        "cells faces nodes\n90 40 20\n\n",
        "level,size\n0,9\n1,9\nmarker,count,area\n1,9,9\n",
        "2\n0.5 0.2\n",
        "rank 0 64\nrank 1 64\nrank 2 64\n",
    ],
)
def test_a_number_means_a_column_of_the_table_below_the_set_up(tmp_path, above):
    (tmp_path / "out").write_text(f"{above}step u v\n1 0 1\n2 0 2\n3 0 3\n")
    assert [read_series(tmp_path / "out", n).tolist() for n in (0, -1)] == [[1, 2, 3]] * 2


def weights_of(tmp_path, text, column="v"):
    (tmp_path / "out").write_text(text)
    series = read_series(tmp_path / "out", column)
    return series.steps if hasattr(series, "steps") else np.ones(len(series))


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize(
    ("start", "step", "style"),
    [(99, 0.00025, "g"), (9.9, 3e-5, "g"), (0, 1 / 3, "g"), (999.9, 1e-4, ".6e"), (100, 2e-4, "g")],
)
def test_a_fixed_step_stays_fixed_under_rounding(tmp_path, start, step, style, constant):
    constant &= start != 100  # Equal rows at equal times from the start could be anything.
    rows = "".join(f"{start + i * step:{style}} {1 if constant else i}\n" for i in range(8000))
    assert weights_of(tmp_path, f"time v\n{rows}").tolist() == [1] * 8000


def test_a_step_that_doubles_in_the_last_digit_is_seen(tmp_path):
    times = 100 + np.cumsum([0.001] * 500 + [0.002] * 500)
    weights = weights_of(tmp_path, "time v\n" + "".join(f"{t:g} {t}\n" for t in times))
    assert weights[:500] == pytest.approx(1)
    assert weights[503:] == pytest.approx(2, rel=0.01)


def test_weights_go_on_when_runs_differ_in_their_clocks(tmp_path):
    text = LAMMPS + run(0, [1, 2, 3]) + "Step Time v\n20 0.1 3\n40 0.2 4\n60 0.5 5\nLoop time of\n"
    weights = weights_of(tmp_path, text + run(60, [5, 6]))
    assert weights == pytest.approx([1, 1, 1, 2, 6, 3])


def long_outputs():
    """Long enough for many rows to be read at once."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=400).round(4)
    times = (
        np.cumsum(np.where(np.arange(400) < 150, 0.00025, rng.uniform(0.001, 0.003, 400))) + 99.98
    )
    rows = [f"{time:g} {value}\n" for time, value in zip(times, values, strict=True)]
    yield "time v\n" + "".join(
        [*rows[:300], "WARNING: v\n", *rows[280:350], rows[349], *rows[350:]]
    )
    yield LAMMPS + run(0, values[:99], before="minimize 0\n") + 2 * run(0, values, before="run 9\n")
    yield "Time_Iter,Inner_Iter,v\n" + "".join(
        f"{i // 7},{i % 7},{v}\n" for i, v in enumerate(values)
    )
    yield "Time_Iter,Inner_Iter,v\n" + "".join(f"0,{i},{v}\n" for i, v in enumerate(values))
    yield "n\tv\n" + "".join(f"{i}\t1,{200 + i if i < 90 else i % 9}\n" for i in range(200))


GROWING = [
    *(((OUTPUTS / n).read_text(), e["column"]) for n, e in EXPECTED.items() if n != "su2_restart"),
    *((text, "v") for case, (text, _) in CASES.items() if "nothing announces" not in case),
    *((text, "v") for text in long_outputs()),
]


@pytest.mark.parametrize("number", range(len(GROWING)))
@settings(max_examples=8)
@given(st.randoms(use_true_random=True), st.sampled_from([5, 60, 2000]))
def test_a_file_in_pieces_reads_as_the_whole(tmp_path_factory, number, random, longest):
    (text, column), path = GROWING[number], tmp_path_factory.mktemp("growing") / "out"
    data, output = text.encode(), Outputs([Source(path)], Wanted((column,)))
    with path.open("wb", buffering=0) as file:
        while file.tell() < len(data):
            size = random.randint(1, max(longest, len(data) // 200))
            file.write(data[file.tell() : file.tell() + size])
            output.read_all()
    output.read_all(final=True)
    values, weights = output.take(10**6)
    series, whole = read_column(path, column)
    assert values.ravel().tolist() == series.tolist()
    assert weights == pytest.approx(getattr(series, "steps", None))
    assert output.account.sentences() == whole.account.sentences()


def test_an_inner_iteration_is_not_taken_before_its_step_has_ended(tmp_path):
    path, taken = tmp_path / "history.csv", []
    output = Outputs([Source(path)], Wanted(("CD",)))
    for line in (OUTPUTS / "su2_inner.csv").read_text().splitlines(keepends=True):
        with path.open("a") as file:
            file.write(line)
        output.read_all()
        taken += output.take(99)[0].ravel().tolist()
    assert taken == pytest.approx(1 + np.arange(19) / 1000)


def test_what_is_left_out_is_told_once(caplog, capsys, tmp_path):
    path, said = OUTPUTS / "lammps_minimize_then_run.log", "Left out 41 rows.*line 4: a minimizer"
    read_series(path, "PotEng")
    assert [bool(re.match(said, message)) for message in caplog.messages] == [True]

    assert main(["average", str(path), "--column", "PotEng"]) == 0
    assert re.search(f"dialect: LAMMPS\nclock: 'Step'\n{said}", capsys.readouterr().out)
    assert main(["average", str(path), "--column", "PotEng", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["clock"], record["notes"][0]["rows_left_out"]) == ("Step", 41)

    caplog.clear()
    solver = ExternalSolver(
        ["cat", path], env={"X": "{{x}}"}, columns=["PotEng"], workdir=tmp_path / "points"
    )
    result = optimize_sync(solver, {"x": (0, 1)}, max_samples=60, transient=0, sigma=0.1)
    warnings = [record.message for record in caplog.records if record.levelno >= logging.WARNING]
    assert len(result.points) > 1
    assert [bool(re.match(said, message)) for message in warnings] == [True]


def test_the_dialect_in_the_contributors_page_works(tmp_path, monkeypatch):
    [code] = re.findall(r"```py\n(.*?)```", (ROOT / "docs/contributing.md").read_text(), re.S)
    (tmp_path / "mine.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    dialect = __import__("mine").Tide
    assert issubclass(dialect, Plain)
    monkeypatch.setattr(dialects, "DIALECTS", (*dialects.DIALECTS, dialect))
    monkeypatch.setattr(
        dialects, "_ANY", re.compile(f"{dialects._ANY.pattern}|{dialect.signature}")
    )
    (tmp_path / "out").write_text("TIDE 2.1\nwall tick v\n3 0 1\n7 1 dry\n9 2 9\n2 2 2\n")
    series, output = read_column(tmp_path / "out", "v")
    assert (series.tolist(), output.dialect) == ([1, 2], "Tide")
