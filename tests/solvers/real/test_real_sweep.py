"""The example that sweeps the cylinder, against a plain run of OpenFOAM."""

import pytest

from alphadogs_stream import read_series
from benchmarks.solvers import cylinder_by_hand, edit
from tests.helpers import needs
from tests.solvers.real.studies import coarse_cylinder, run


@needs("pisoFoam", "openfoam")
def test_a_warm_design_of_the_cylinder_has_the_forces_of_a_plain_run(tmp_path):
    study = coarse_cylinder(tmp_path).with_name("sweep.toml")
    edit(study, "[0, 0.5, 1, 1.5, 2, 2.5]", "[2, 1.5]")
    result = run(study)
    assert (result["reason"], result["success"]) == ("tol", True)
    assert "cold runs agree at spin=1.5" in result["message"]
    assert [point["parent"] for point in result["points"]] == [None, 0]
    values = result["points"][1]["values"]
    assert max(each["sigma"] for each in values.values()) <= 0.005
    output = cylinder_by_hand(study, "1.5", "150")
    drag, lift = (read_series(output, name)[750:] for name in ("Cd", "Cl"))
    # Its unfinished cycle moves a plain mean by up to 0.01.
    plain = {"mean(Cd)": drag.mean(), "mean(Cl)": lift.mean(), "std(Cl)": lift.std()}
    assert {name: each["value"] for name, each in values.items()} == pytest.approx(plain, abs=0.02)
