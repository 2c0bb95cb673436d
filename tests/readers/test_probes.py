"""Probes that take turns under one time are columns, and what only looks like them is not."""

import json
import re
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alphadogs_stream import ExternalSolver, optimize_sync, read_series
from alphadogs_stream.cli.main import main
from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.readers.series import read_column
from alphadogs_stream.readers.sources import Source
from alphadogs_stream.readers.tables.table import UnknownColumn, Wanted

WORDS = ["inlet", "mid", "wake", "outlet"]


def points(count, line):
    return "".join(line.format(i=i, x=i + 0.5) for i in range(count))


# For each form: what stands above the rows of n probes, a row, and the name of a probe's column.
FORMS = {
    "nothing but turns": (lambda n: "time u v\n", "{t:.4f} 7.5 {v}", "v[{i}]"),
    "steps": (lambda n: "# step v\n", "{step} {v}", "v[{i}]"),
    "a short clock": (lambda n: "t v\n", "{t:.2g} {v}", "v[{i}]"),
    "no header": (lambda n: "", "{t:.4e} 7.5 {v}", "2[{i}]"),
    "no header, and an id first": (lambda n: "", "{id} {t:.4e} {v}", "2[{id}]"),
    "a number": (lambda n: "time,probe,v\n", "{t:g},{id},{v}", "v[{id}]"),
    "a number of another name": (lambda n: "time,k,v\n", "{t:g},{id},{v}", "v[{id}]"),
    "a number last": (lambda n: "time;v;sensor_id\n", "{t:g};{v};{id}.0", "v[{id}]"),
    "a word": (lambda n: "time where v\n", "{t:g} {word} {v}", "v[{word}]"),
    "a word first": (lambda n: "where time v\n", "{word} {t:g} {v}", "v[{word}]"),
    "a tag": (lambda n: "", "{word}: {step} {v}", "2[{word}]"),
    "two words": (lambda n: "t,a,b,v\n", "{t:g},{side},{end},{v}", "v[{pair}]"),
    "coordinates": (lambda n: "t,x,y,v\n", "{t:g},{i}.0,0.2,{v}", "v[{i}]"),
    "dates": (lambda n: "when,site,v\n", "2026-01-01 10:{step:02d},{word},{v}", "v[{word}]"),
    "another name for time": (lambda n: "id,t_sim,v\n", "{id},{t:g},{v}", "v[{id}]"),
    "Gerris": (lambda n: "# 1:t 2:x 3:P\n", "{t:g} {i}.5 {v}", "3:P[{i}]"),
    "PyFR": (lambda n: "t,x,etype,uidx,v\n", "{t:g},{i}.5,quad,{id},{v}", "v[{i}]"),
    "a time above each block": (lambda n: "# x v\n", "{stamp}{i}.5 {v}", "v[{i}]"),
    "a LAMMPS dump": (lambda n: "", "{items}{id} 1 {v}", "v[{id}]"),
    "PLUMED's walkers": (lambda n: "#! FIELDS time v\n", " {t:f} {v}", "v[{i}]"),
    "OpenFOAM's zones": (lambda n: "# Time\tzone\tv\n", "{t:g}\t{word}\t{v}", "v[{word}]"),
    "Nektar++": (
        lambda n: (
            "# History data for variables (:u,v,) at points:\n" + points(n, "# {i} {x} 0 0\n")
        ),
        "{t:e} 7.5 {v}",
        "v[{i}]",
    ),
    "Nek5000": (lambda n: f"{n} ! points\n" + points(n, "{x} 0.2\n"), "{t:E} 7.5 {v}", "2[{i}]"),
    "Neko": (lambda n: f"{n},1,v\n" + points(n, "{x},0.2,0\n"), "{t:E},{v}", "v[{i}]"),
    "ave/chunk": (
        lambda n: "# Chunk-averaged\n# Timestep Number-of-chunks Total-count\n# Chunk Ncount v\n",
        "{block}  {row} 12 {v}",
        "v[{row}]",
    ),
    "ave/time with its own titles": (
        lambda n: "# a\n# b\n# Row v\n",
        "{block}{row} {v}",
        "v[{row}]",
    ),
}
ITEMS = "ITEM: TIMESTEP\n{}\nITEM: NUMBER OF ATOMS\n{}\nITEM: ATOMS id type v\n"
WITHOUT_CLOCK = {"dates"}


def fill(pattern, i, count, step=0, value=0.0):
    side, end = "ab"[i % 2], "cd"[i // 2]
    return pattern.format(
        i=i,
        id=10 + 3 * i,
        row=i + 1,
        word=WORDS[i],
        side=side,
        end=end,
        pair=f"{side},{end}" if count > 2 else side,
        step=step,
        t=step / 10,
        v=value,
        block="" if i else f"{step} {count}\n",
        stamp="" if i else f"# time = {step / 10}\n",
        items="" if i else ITEMS.format(step, count),
    )


def rows_of(form, values, first=1):
    return [
        fill(FORMS[form][1], i, len(each), step, value) + "\n"
        for step, each in enumerate(values, first)
        for i, value in enumerate(each)
    ]


def noise(seed, times, count, apart=0.0):
    return (
        np.random.default_rng(seed).normal(size=(times, count)) + apart * np.arange(count)
    ).round(5)


def read_growing(path, text, columns, sizes):
    """The samples are taken as they come."""
    output, taken = Outputs([Source(path)], Wanted(columns)), []
    with path.open("w", buffering=1) as file:
        for piece in np.split(np.array(list(text)), np.cumsum(sizes, dtype=int)):
            print("".join(piece), end="", file=file, flush=True)
            output.read_all()
            taken += output.take(999)[0].tolist() if output.available else []
    output.read_all(final=True)
    return taken + (output.take(999)[0].tolist() if output.available else [])


SEEDS, SIZES = st.integers(0, 2**30), st.lists(st.integers(1, 90), max_size=25)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=6)
@given(SEEDS, st.integers(2, 4), st.integers(12, 30), SIZES)
def test_each_probe_is_a_column_and_none_is_pooled(
    tmp_path_factory, form, seed, count, times, sizes
):
    (head, _, name), path = FORMS[form], tmp_path_factory.mktemp("probes") / "out"
    # Where nothing else tells them from one series, the probes differ.
    values = noise(seed, times, count, apart=30 * (form == "a short clock"))
    text = head(count) + "".join(rows_of(form, values))
    names = tuple(fill(name, i, count) for i in range(count))
    assert read_growing(path, text, names, sizes) == values.tolist()
    assert read_series(path, names[-1]).tolist() == values[:, -1].tolist()
    bare = name.partition("[")[0]
    if form == "Nek5000":
        assert read_series(path, int(bare)).tolist() == values[:, 0].tolist()
    else:
        with pytest.raises(UnknownColumn, match=re.escape(repr(names[0]))):
            read_growing(path, text, (int(bare) if bare.isdigit() else bare,), sizes)


@pytest.mark.parametrize("form", sorted(FORMS.keys() - WITHOUT_CLOCK))
@settings(max_examples=6)
@given(SEEDS, st.integers(0, 2), st.integers(0, 4), st.booleans())
def test_a_restart_after_a_kill_within_a_time_counts_each_time_once(
    tmp_path_factory, form, seed, written, back, new_header
):
    (head, _, name), path = FORMS[form], tmp_path_factory.mktemp("restart") / "out"
    values = noise(seed, 20, 3)
    killed = rows_of(form, np.vstack([values[: 10 - back], 99 + values[10 - back : 11]]))
    again = head(3) if new_header and form not in ("Nek5000", "Neko") else ""
    rest = rows_of(form, values[10 - back :], first=11 - back)
    path.write_text("".join([head(3), *killed[: 30 + written], again, *rest]))
    outputs = Outputs([Source(path)], Wanted(tuple(fill(name, i, 3) for i in range(3))))
    outputs.read_all(final=True)
    assert outputs.take(99)[0].tolist() == values.tolist()


@pytest.mark.parametrize("form", ["a number", "a word", "coordinates"])
@given(SEEDS)
@settings(max_examples=5)
def test_probes_that_say_who_they_are_may_come_in_any_order(tmp_path_factory, form, seed):
    values, rng = noise(seed, 15, 4), np.random.default_rng(seed)
    rows = np.array(rows_of(form, values)).reshape(15, 4)
    rows[1:] = rng.permuted(rows[1:], axis=1)
    (path := tmp_path_factory.mktemp("order") / "out").write_text(
        FORMS[form][0](4) + "".join(rows.ravel())
    )
    assert read_series(path, fill(FORMS[form][2], 2, 4)).tolist() == values[:, 2].tolist()


@pytest.mark.parametrize("form", ["a number", "a word", "dates"])
def test_a_file_that_is_sorted_by_probe(tmp_path, form):
    values, path = noise(0, 50, 3), tmp_path / "out"
    rows = np.array(rows_of(form, values)).reshape(50, 3).T.ravel()
    names = tuple(fill(FORMS[form][2], i, 3) for i in range(3))
    assert read_growing(path, FORMS[form][0](3) + "".join(rows), names, []) == values.tolist()
    with pytest.raises(UnknownColumn, match=f"line 52: .*{re.escape(names[0])}"):
        read_series(path, "v")
    with pytest.raises(UnknownColumn, match="no probe 'other', only"):
        read_series(path, "v[other]")


@pytest.fixture
def read(tmp_path):
    def read(lines, column="v"):
        (tmp_path / "out").write_text("".join(lines))
        series, output = read_column(tmp_path / "out", column)
        return series.tolist(), " ".join(output.account.sentences())

    return read


@settings(max_examples=40)
@given(SEEDS, st.sampled_from([0.01, 0.02, 0.025, 0.03, 0.05, 0.07]), st.sampled_from([0, 0.9]))
def test_a_rounded_clock_is_no_sign_of_probes(tmp_path_factory, seed, step, memory):
    values = np.convolve(noise(seed, 300, 1).ravel(), memory ** np.arange(30), "valid").round(5)
    rows = (f"{i * step:.1f} {value}\n" for i, value in enumerate(values))
    (path := tmp_path_factory.mktemp("coarse") / "out").write_text("time v\n" + "".join(rows))
    assert read_series(path, "v").tolist() == values.tolist()


def test_a_clock_that_ticks_evenly_is_told_by_the_values_or_refused(read):
    smooth, rough = np.sin(np.arange(200) / 30).round(5), noise(0, 200, 1).ravel()
    series, notes = read(["time v\n", *(f"{i // 4} {v}\n" for i, v in enumerate(smooth))])
    assert series == smooth.tolist()
    assert "too few digits" in notes
    with pytest.raises(UnknownColumn, match=r"4 probes.*too few digits.*'v\[3\]'"):
        read(["time v\n", *(f"{i // 4} {v}\n" for i, v in enumerate(rough))])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{i} {stage}00 {v}"),
        ("run,v\n", "{stage},{v}"),
        ("date,hour,v\n", "2026-01-0{stage},{k},{v}"),
    ],
)
def test_stages_of_one_series_are_no_probes(read, header, row):
    values = noise(0, 60, 1).ravel().tolist()
    rows = (row.format(i=i, stage=1 + i // 10, k=i % 10, v=v) + "\n" for i, v in enumerate(values))
    assert read([header, *rows], -1) == (values, "")


def test_rows_that_are_all_written_twice_count_once(read):
    assert read(["time v\n", *(f"{i // 2} {i // 2}.5\n" for i in range(80))])[0] == [
        i + 0.5 for i in range(40)
    ]


@pytest.mark.parametrize("counts", [[3] * 20, [1, 5, 2, 4, 3] * 4])
def test_of_inner_iterations_the_last_counts(read, counts):
    rows = [f"{t / 10} {i} {t + n - i}\n" for t, n in enumerate(counts) for i in range(1, n + 1)]
    series, notes = read(["time iter v\n", *rows])
    assert series == list(range(20))
    assert "inner iteration" in notes


def test_probes_that_begin_at_rest_or_join_later_are_not_pooled(read):
    values = noise(0, 90, 3, apart=9) * (np.arange(90) >= 60)[:, None]
    rows = rows_of("nothing but turns", values)
    assert read(["time u v\n", *rows], "v[2]")[0] == values[:, 2].tolist()
    for lines in (rows, [*rows[:180:3], *rows[180:]]):
        with pytest.raises(UnknownColumn, match="3 probes"):
            read(["time u v\n", *lines])


def test_nameless_probes_whose_number_changes_are_refused(read):
    rows = rows_of("steps", noise(0, 9, 2)) + rows_of("steps", noise(1, 9, 4), first=10)
    with pytest.raises(ValueError, match="4 rows for one time, where the probes took 2 turns"):
        read(["step v\n", *rows], "v[1]")


def test_a_time_that_lacks_the_probe_is_left_out_and_told(read):
    values = noise(0, 9, 3)
    rows = rows_of("a word", values)
    series, notes = read(["time where v\n", *rows[:13], *rows[14:]], "v[mid]")
    assert series == np.delete(values[:, 1], 4).tolist()
    assert re.match("Left out 1 row.*no row at that time", notes)


def test_more_probes_than_wait_for_a_verdict(tmp_path):
    values = noise(0, 4, 300)
    rows = "".join(f"{10 * t} {v}\n" for t, each in enumerate(values) for v in each)
    path, text = tmp_path / "out", f"step v\n{rows}"
    assert read_growing(path, text, ("v[299]",), [999] * 9) == values[:, 299:].tolist()
    with pytest.raises(UnknownColumn, match=r"300 probes.*\(301 in all\)"):
        read_growing(path, text, ("v",), [999] * 9)


def test_all_columns_are_those_of_all_probes(tmp_path):
    values = noise(0, 5, 2)
    text = "time,probe,v\n" + "".join(rows_of("a number", values))
    taken = read_growing(tmp_path / "out", text, None, [9] * 20)
    assert taken == np.column_stack([np.arange(1, 6) / 10, values]).tolist()


# It saves every 30 steps, so a restart writes some times again.
SOLVER = """
import itertools, os, time
start = int(open("state").read()) if os.path.exists("state") else 0
with open("probes.csv", "a", buffering=1) as file:
    print("time,p", file=file)
    for step in itertools.count(start + 1):
        for value in (step, 1000 + 3 * step):
            print(f"{step / 10},{value}", file=file)
        if step % 30 == 0:
            open("new", "w").write(str(step))
            os.replace("new", "state")
        time.sleep(0.0005)
"""


DRIVEN = """
import sys
print("time p")
step = 0
for line in sys.stdin:
    for step in range(step + 1, step + 1 + int(line)):
        print(step, 1, "\\n" + str(step), step, flush=True)
"""


def test_a_driven_solver_is_asked_for_more_while_its_probes_wait(tmp_path):
    solver = ExternalSolver(
        [sys.executable, "-S", "-c", DRIVEN],
        advance="{{steps}}",
        columns=["p[1]"],
        workdir=tmp_path,
    )
    result = optimize_sync(solver, {"x": (0, 0)}, max_samples=41, transient=0)
    assert result.fun == 21


def test_run_and_average_read_probes_across_a_resume(tmp_path, capsys):
    def run(objective, *options):
        study.write_text(
            f'[parameters]\nx = 0\n[solver]\noutput = "probes.csv"\n'
            f"command = {json.dumps([sys.executable, '-S', '-c', SOLVER])}\n"
            f'[objective]\nminimize = "{objective}"\n[run]\ntransient = 0\n'
        )
        status = main(["run", str(study), "--json", *map(str, options)])
        return status, *capsys.readouterr()

    study = tmp_path / "study.toml"
    for budget in (43, 101):
        _, out, _ = run(
            "mean(p[1] - p[0])", "--max-samples", budget, "--checkpoint", tmp_path / "a"
        )
    assert json.loads(out)["fun"] == pytest.approx(1000 + 2 * 51)
    status, out, err = run("mean(p)", "--max-samples", 50, "--checkpoint", tmp_path / "b")
    assert status
    assert "'p[0]', 'p[1]'" in out + err

    [path] = (tmp_path / "a").rglob("probes.csv")
    assert main(["average", str(path), "--column", "p[0]", "--transient", "0", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["mean"] == pytest.approx((record["n_samples"] + 1) / 2)
