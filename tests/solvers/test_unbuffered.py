"""A solver that is paused while it waits to print loses nothing."""

import sys

import pytest

from alphadogs_stream import ExternalSolver, sweep_sync

# A row is longer than the terminal takes at once, so a pause mostly comes in the middle of one.
PRINTER = "import sys\nprint('a b')\nwhile True: sys.stdout.write('{{x}}' + ' ' * 30_000 + '7\\n')"


def test_python_is_not_left_unbuffered(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    monkeypatch.chdir(tmp_path)
    solver = ExternalSolver([sys.executable, "-S", "-c", PRINTER], columns=["a", "b"])
    result = sweep_sync(solver, {"x": [1, 2, 3]}, tol=0.1, checkpoint="saved")
    assert [point.values["b"]["value"] for point in result.points] == pytest.approx([7] * 3)
    for log in tmp_path.glob("saved/points/*/stdout*"):
        assert {len(line) for line in log.read_text().splitlines()[1:-1]} == {30_002}
    assert len([*tmp_path.glob("saved/points/*/stdout*")]) == 3
