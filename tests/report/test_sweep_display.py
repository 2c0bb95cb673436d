"""A sweep as a table, as text, in progress lines, in plots and in the report."""

import io
import itertools
import logging

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from alphadogs_stream import plots, sweep_sync
from alphadogs_stream.report.page import write_report

GRID = {"model": ["$sst", "<sa>"], "T": [300, 100, 200]}


def streams(x, rng, params):
    if params == {"model": "<sa>", "T": 200}:
        raise RuntimeError("<diverged>")
    while True:
        yield {"T": params["T"] + rng.normal(), "status": x[0] + rng.normal()}


@pytest.fixture(scope="module")
def result():
    return sweep_sync(streams, GRID, tol=0.2, transient=0, seed=0)


def test_the_table_has_each_statistic_and_its_error_under_names_that_do_not_clash(result):
    table = pd.read_csv(io.StringIO(result.to_csv()))
    assert list(table)[:6] == ["model", "T_", "T", "sigma(T)", "status", "sigma(status)"]
    assert table["T_"].tolist() == [300, 100, 200] * 2
    assert table["status_"].tolist() == ["ok"] * 5 + ["failed"]
    errors = [point.values["T"]["sigma"] for point in result.points]
    assert table["sigma(T)"].tolist() == pytest.approx(errors, nan_ok=True)


def test_the_text_has_a_line_for_each_design(result):
    lines = repr(result).splitlines()
    assert lines[0].split() == ["designs:", "model", "T", "T", "status", "samples"]
    assert lines[1].split()[:2] == ["$sst", "300"]
    assert lines[6].split() == ["<sa>", "200", "0", "failed"]
    assert "&lt;sa&gt;" in result._repr_html_()


def test_a_plot_has_a_line_for_each_value_of_the_second_parameter(result):
    ax = plots.samples(result, Figure().subplots(), statistic="status")
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.containers)) == ("T", "status", 2)
    line, _, (bars,) = ax.containers[0]
    shown = [result.points[row].values["status"] for row in (1, 2, 0)]
    assert line.get_xydata().tolist() == [[100 * n, f["value"]] for n, f in enumerate(shown, 1)]
    lengths = [np.ptp(bar[:, 1]) for bar in bars.get_segments()]
    assert lengths == pytest.approx([4 * each["sigma"] for each in shown])
    assert len(plots.samples(result, Figure().subplots(), "model").containers) == 3


def test_plots_that_need_a_best_point_or_another_name_say_so(result):
    with pytest.raises(ValueError, match="a sweep has no best point"):
        plots.convergence(result)
    with pytest.raises(ValueError, match=r"no statistic 'drag': there are \['T', 'status'\]"):
        plots.samples(result, statistic="drag")


def test_the_report_has_the_picture_the_table_and_the_failure(result, tmp_path):
    write_report(result, "grid", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert (page.count("<img"), page.count("<tr>")) == (1, 7)
    assert "Warnings" in page
    assert "&lt;diverged&gt;" in page
    assert "<sa>" not in page


def test_a_sweep_that_has_hardly_begun_can_be_shown(tmp_path, caplog):
    designs = [{"a": a, "b": a * a} for a in range(40)]
    with caplog.at_level(logging.INFO, "alphadogs_stream.progress"):
        result = sweep_sync(lambda x: itertools.repeat(1.0), designs, tol=1, callback=bool)
    assert "1 paused, 0 failed | 1 of 40 designs settled, with errors up to 0" in caplog.text
    assert "39 of 40 designs have not started" in result.message
    assert "and 10 more designs" in repr(result)
    write_report(result, "begun", tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text().count("not started") == 40
