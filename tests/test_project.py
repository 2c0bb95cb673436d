"""The project as a whole: its public names, its layers and its docs."""

import ast
import inspect
import re
import shutil
import tomllib

import pytest

import alphadogs_stream
import simulators
from alphadogs_stream import plots
from alphadogs_stream.config.study_file.file import read_cluster, read_study
from tests.helpers import PAGES, ROOT, blocks

# A module may import from its own group and from those after it.
LAYERS = [
    {"__main__", "cli"},
    {"__init__", "api", "study", "plots", "report"},
    {"config", "engine", "results", "journal", "strategies"},
    {"solvers", "cluster"},
    {"processes", "streams", "readers"},
    {"models", "problem", "estimation", "series", "space"},
    {"result", "util"},
]
PURE = set().union(*LAYERS[-2:]) - {"result"}


def test_the_public_names():
    assert set(alphadogs_stream.__all__) == {
        *("optimize", "optimize_sync", "load", "average", "read_series"),
        *("AlphaDOGS", "DeltaDOGS", "SMF", "ExternalSolver", "Result"),
        *("Log", "Integer", "Choice", "Study"),
    }
    assert set(plots.__all__) == {"convergence", "samples", "trace", "series"}
    assert set(simulators.__all__) == {"ODE", "Lorenz", "Parabola", "Schwefel"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down_the_layers():
    level = {name: i for i, names in enumerate(LAYERS) for name in names}
    for path in (ROOT / "alphadogs_stream").rglob("*.py"):
        own = path.relative_to(ROOT / "alphadogs_stream").parts[0].removesuffix(".py")
        for package, *rest in imports(path):
            assert package != "simulators", path
            assert package != "alphadogs_stream" or level[rest[0]] >= level[own], (path, rest)
            assert own not in PURE or package not in {"anyio", "time", "os", "pathlib"}, path
    for path in (ROOT / "simulators").rglob("*.py"):
        for package, *rest in imports(path):
            assert package != "alphadogs_stream" or rest[0] in alphadogs_stream.__all__, path


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "toml")], ids=lambda p: p.name)
def test_the_study_files_in_the_docs_are_valid(page, tmp_path, monkeypatch):
    """A block that is only a part of a study is tried as a change to the first on solvers."""
    monkeypatch.setattr(shutil, "which", lambda name, path: name)
    shutil.copytree(ROOT / "examples/cylinder/case", tmp_path / "case")
    (tmp_path / "old/postProcessing/coeffs").mkdir(parents=True)
    whole = blocks(ROOT / "docs/solvers.md", "toml")[0]
    for part in ["", *(part for part in blocks(page, "toml") if part != whole)]:
        replaced = "|".join(tomllib.loads(part)) or "nothing"
        rest = re.sub(rf"^\[({replaced})\].*?(?=^\[|\Z)", "", whole, flags=re.M | re.S)
        (tmp_path / "study.toml").write_text(f"{rest}\n{part}")
        assert read_study(tmp_path / "study.toml", {}).box.names[0] == "spin"
        assert bool(read_cluster(tmp_path / "study.toml", None)) == ("[cluster]" in rest + part)


def test_the_docs_name_every_argument_and_their_links_lead_somewhere():
    for function, page in (
        (alphadogs_stream.optimize, "reference.md"),
        (alphadogs_stream.ExternalSolver, "solvers.md"),
    ):
        for name in inspect.signature(function).parameters:
            assert f"`{name}`" in (ROOT / "docs" / page).read_text()
    for page in PAGES:
        for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), (page, link)
