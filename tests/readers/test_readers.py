"""Solver output, as programs write it and as people save it."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alphadogs_stream import average, read_series
from alphadogs_stream.cli.main import main
from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.readers.sources import Source
from alphadogs_stream.readers.tables.table import Wanted

VALUES = [1.5, -2.25, 4.0]


@pytest.fixture
def read(tmp_path):
    def read(content, column="drag"):
        path = tmp_path / "my data (1).txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_series(path, column)

    return read


FORMS = {
    "plain": "time drag\n1 1.5\n2 -2.25\n3 4\n",
    "no last line end": "time drag\n1 1.5\n2 -2.25\n3 4",
    "half a last line": "time drag lift\n1 1.5 0\n2 -2.25 0\n3 4 0\n4 5.",
    "messages": "v2.1 on 4 ranks\nstep drag\n1 1.5\ndrag converged\n2 -2.25\n***\n3 4\n9 s used\n",
    "title and units": "Run 3;\n;\ntime;drag\n[s];[N]\n1;1,5\n;\n2;-2,25\n3;4\nMean;1,08\n",
    "preamble": "name,value\nrho,28\n\ntime,drag\n1,1.5\n2,-2.25\n3,4\n",
    "tabs and decimal commas": "time\tdrag\n0,5\t1,5\n1\t-2,250\n1,5\t4\n",
    "quoted decimal commas": 'time,drag\n1,"1,5"\n2,"-2,25"\n3,"4"\n',
    "one column of decimal commas": "drag\n1,5\n-2,25\n4\n",
    "dates and gaps": "date,drag,note\n2026-01-01,1.5,\n2026-01-02,-2.25,gust\n2026-01-03,4,\n",
    "pandas": ",drag\n0,1.5\n1,-2.25\n2,4\n",
    "trailing commas": "time,drag,\n1,1.5,\n2,-2.25,\n3,4,\n",
    "Fortran": " step drag\n 1 0.15D+01\n 2-2.250\n 3 0.4000+001\n",
    "typeset minus": "time drag\n1 1.5\n2 \u22122.25\n3 4\n",
    "coloured": "\x1b[1mtime drag\x1b[0m\n1 \x1b[32m1.5\x1b[0m\n2 -2.25\n3 4\n",
    "ruled": "+--+\n|iter|drag|\n+--+\n| 1| 1.5|\n| 2|-2.25|\n| 3| 4|\n",
    "Fluent": '"d-rfile"\n"Time Step" "drag etc.."\n("Time Step" "drag")\n1 1.5\n2 -2.25\n3 4\n',
    "SU2": '"Time_Iter","Inner_Iter",   "drag"   \n 0, 0, 1.5\n 0, 1, -2.25\n 0, 2, 4\n',
    "xvg": '@ xaxis label "Time (ps)"\n@ s0 legend "drag"\n0 1.5\n1 -2.25\n2 4\n',
    "xvg, one series": '@ xaxis label "t"\n@ yaxis label "drag"\n@TYPE xy\n0 1.5\n1 -2.25\n2 4\n',
    "solver names": "# Time solver drag\n1\tGAMG\t1.5\n2\tGAMG\t-2.25\n3\tGAMG\t4\n",
    "appended restart": "time drag\n1 1.5\n2 nan\n3 nan\ntime drag\n2 -2.25\n3 4\n",
    "repeated row": "time drag\n1 1.5\n2 -2.25\n2 -2.25\n3 4\n",
    "coarse time": "time drag\n1 1.5\n1 -2.25\n2 4\n",
    "columns swapped in a restart": "time drag lift\n1 1.5 0\ntime lift drag\n2 0 -2.25\n3 0 4\n",
    "another table": "time drag\n1 1.5\n2 -2.25\n3 4\ntime lift\n1 7\n2 7\n",
    "LAMMPS": (
        "LAMMPS (2021)\n7 7\nStep E_pair\n0 9\nLoop time of 1\nStep drag\n0 1.5\nWARNING: x\n"
        "10 -2.25\nLoop time of 1\n3 3\nreset_timestep 0\nStep drag\n0 -2.25\n10 4\nLoop time of\n"
    ),
    "LAMMPS without steps": (
        "LAMMPS (2021)\nTemp drag\n1 1.5\n2 -2.25\nLoop time of 1\nTemp drag\n2 -2.25\n1 4\n"
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")],
)
def test_each_form_gives_the_same_values(read, form, encoding, line_end):
    assert read(FORMS[form].replace("\n", line_end).encode(encoding)).tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Zeit;Kraft µN\n1;1,5\n2;-2,25\n3;4\n".encode("cp1252"), "Kraft μN"),
        ("time (s) drag [N]\n1 1.5\n2 -2.25\n3 4\n", "drag [N]"),
        ("# Time\t(f_x f_y f_z)\tCl(f)\n1 (0 1.5 0) 0\n2 (0 -2.25 0) 0\n3 (0 4 0) 0\n", "f_y"),
        (
            "# Probe 0 1\n# Time\n1 (0 0 0) (0 0 1.5)\n2 (0 0 0) (0 0 -2.25)\n3 (0 0 0) (0 0 4)\n",
            "probe1_z",
        ),
        ("TIME DRAG\n1 1.5\n2 -2.25\n3 4\n", "drag"),
        ("time Drag drag\n1 0 1.5\n2 0 -2.25\n3 0 4\n", "drag"),
        ("1 1.5\n2 -2.25\n3 4\n", 1),
        ("1 1.5\n2 -2.25\n3 4\n", -1),
        ("1.5\n\n-2.25\n4", None),
    ],
)
def test_ways_to_choose_a_column(read, text, column):
    assert read(text, column).tolist() == VALUES


@pytest.mark.parametrize("clean_rows", [0, 500])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("{t} nan 0", "NaN, in column 'drag'"),
        ("{t} -Infinity 0", "infinity"),
        ("{t} 1.#IND 0", "NaN"),
        ("{t} -1e+300 0", "probe outside the mesh"),
        ("{t} ****** 0", "asterisks"),
        ("{t}****** 0.0", "asterisks"),
        ("{t} N/A 0", "'N/A' in place of a number"),
        ("{t} 1_0 0", "'1_0' in place of a number"),
        ("{t} 1,234 0", "ambiguous"),
        ("{t} 1.5", "2 values, where the rows above have 3"),
        ("{t} 1.{t} 1.5 0", "4 values"),
        ("{t}.1.2 1.5 0", "in place of a number"),
        ("\0\0\0{t} 1.5 0", "zero bytes"),
    ],
)
def test_a_bad_row_is_named_by_its_line(read, line, message, clean_rows):
    def rows(times):
        return "".join(f"{t} 1.5 0\n" for t in times)

    t = clean_rows + 2
    text = f"time drag lift\n{rows(range(1, t))}{line.format(t=t)}\n{rows(range(t + 1, 2 * t))}"
    with pytest.raises(ValueError, match=f"line {t + 1}: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("", "drag", "no rows"),
        ("# time drag\n", "drag", "no rows"),
        ("time drag\n1 2\n", "darg", r"no column 'darg'.*\['time', 'drag'\]; did you mean 'drag'"),
        ("t p P\n1 2 3\n", "T", "no column 'T'"),
        ("time Cd CD\n1 2 3\n", "cd", "no column 'cd'"),
        ("time y\n1 2\n", "y^2", r"write \*\* for a power"),
        ("time drag\n1 2\n", 2, "no column 2"),
        ("time drag\n1 2\n", None, r"several columns.*\['time', 'drag'\]"),
        ("drag drag\n1 2\n", "drag", "all named 'drag'"),
        ("time,drag\n1,2\n2,\n", "drag", "line 3: an empty cell"),
        ("1,5\n2,25\n", 0, "two columns, or one with a decimal comma"),
        ("t;drag\n0,5;1.234\n", "drag", "decimal or for thousands"),
        ("time drag\n3 1\n2 1\n1 1\n", "drag", "line 3: its time goes backward"),
        ("time drag\n1 1\ntime limit\n2 1\n", "drag", "message, or the header of another table"),
        ("time drag\n1 1\ntime lift\n1 1\n", 1, "second table"),
        ("1 " * 600_000, 0, "more than 1000000 characters"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_unclear_is_refused(read, text, column, message):
    with pytest.raises(ValueError, match=message):
        read(text, column)


def test_a_wrong_name_among_very_many_gets_a_short_message(read):
    names = " ".join(f"c{i}" for i in range(20_000))
    with pytest.raises(ValueError, match=r"20000 in all.*did you mean 'c5432'") as caught:
        read(f"{names}\n{'1 ' * 20_000}\n", "cc5432")
    assert len(str(caught.value)) < 1000


def test_a_fixed_width_number_that_lost_its_end_waits(read):
    assert len(read("t drag\n" + "".join(f"{t} 1.25e-03\n" for t in range(6)) + "6 1.25e-0")) == 6


@given(
    st.lists(st.floats(-1e100, 1e100), min_size=1, max_size=120),
    st.sampled_from([" ", "\t", ",", ";", "; "]),
    st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}"]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.lists(st.integers(1, 900), max_size=12),
)
def test_a_growing_file_reads_as_the_whole_does(
    tmp_path_factory, values, delimiter, style, encoding, sizes
):
    lines = [f"{t}{delimiter}{style.format(value)}" for t, value in enumerate(values)]
    data = "\r\n".join([f"step{delimiter}drag", *lines, ""]).encode(encoding)
    path = tmp_path_factory.mktemp("growing") / "out"
    output, taken = Outputs([Source(path)], Wanted(("drag",))), []
    for end in [*np.cumsum(sizes, dtype=int), len(data)]:
        with path.open("ab") as file:
            file.write(data[file.tell() : end])
        output.read_all()
        taken += output.take(1000)[0].ravel().tolist() if output.available else []
    assert taken == values == read_series(path, "drag").tolist()
    assert output.rows_seen == len(values)  # Nothing was read twice.


def write_run(folder, name, times, value, header="# Time Cd"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(header + "\n" + "".join(f"{t}\t{value}\n" for t in times))


def test_in_a_folder_of_restarts_the_later_run_wins(tmp_path):
    write_run(tmp_path, "coeffs/0/coefficient.dat", range(1, 8), 1)
    write_run(tmp_path, "coeffs/10/coefficient.dat", range(11, 14), 4)
    write_run(tmp_path, "coeffs/5/coefficient.dat", range(6, 13), 2)
    write_run(tmp_path, "coeffs/5/coefficient_5.dat", range(6, 12), 3)
    write_run(tmp_path, "coeffs/5/moment.dat", range(6, 12), 9, header="# Time Cm")
    for folder in (tmp_path, tmp_path / "coeffs"):
        assert read_series(folder, "Cd").tolist() == [1] * 5 + [3] * 5 + [4] * 3
    with pytest.raises(ValueError, match="several outputs"):
        read_series(tmp_path, 1)
    with pytest.raises(ValueError, match=r"moment.dat has \['Time', 'Cm'\]"):
        read_series(tmp_path, "Cl")


def test_a_gap_between_runs_is_no_long_time_step(tmp_path):
    write_run(tmp_path, "0/c.dat", range(1, 11), 1)
    write_run(tmp_path, "500/c.dat", range(501, 511), 3)
    assert average(read_series(tmp_path, "Cd"), 0).mean == 2


def test_averages_are_weighted_where_the_time_step_varies(read, tmp_path, capsys):
    rng = np.random.default_rng(0)
    values = rng.normal(size=5001)
    steps = np.where(values > 0, 0.01, 0.1)  # As a Courant limit does: fast flow, short steps.
    steps[0] = steps[1]
    lines = [f"{t} {value}" for t, value in zip(steps.cumsum(), values, strict=True)]
    series = read("\n".join(["time drag", *lines, ""]))
    assert series.tolist() == values.tolist()
    for part in (slice(None), slice(100, None)):
        expected = np.average(values[part], weights=steps[part])
        assert average(2 * series[part], 0).mean == pytest.approx(2 * expected)
    exact = np.sqrt(np.sum(steps**2 * (values - expected) ** 2)) / steps.sum()
    assert average(series, 0).sigma == pytest.approx(exact, rel=0.2)
    arguments = ["--column", "drag", "--transient", "100", "--json"]
    assert main(["average", str(tmp_path / "my data (1).txt"), *arguments]) == 0
    assert json.loads(capsys.readouterr().out)["mean"] == pytest.approx(expected)


def test_numpy_files(tmp_path):
    path = tmp_path / "a.npy"
    named = np.array([(0, value) for value in VALUES], dtype=[("t", int), ("drag", float)])
    for array, column in ((VALUES, None), (np.column_stack([VALUES] * 2), 1), (named, "drag")):
        np.save(path, array)
        assert read_series(path, column).tolist() == VALUES
    for array, message in ((np.array([{}]), "not a NumPy file"), ([1, np.nan], "row 1: NaN")):
        np.save(path, array)
        with pytest.raises(ValueError, match=message):
            read_series(path)
