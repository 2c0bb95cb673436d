"""The project as a whole: its public names, its layers and its docs."""

import ast
import dataclasses
import inspect
import re
import shutil
import tomllib

import pytest

import alphadogs_stream
import simulators
from alphadogs_stream import plots
from alphadogs_stream.config.study_file.file import read_cluster, read_study
from alphadogs_stream.tuning import Tuning
from benchmarks.tuning_table import table
from tests.helpers import PAGES, ROOT, blocks

# What each part may import, beside `util`, `result` and `tuning`. It names only parts after it.
IMPORTS = {
    "__main__": "cli",
    "cli": "api config report engine findings journal solvers cluster streams readers problem "
    "estimation statistics series space",
    "__init__": "api study solvers readers strategies estimation space",
    "api": "config report engine findings journal solvers strategies statistics",
    "study": "config engine streams",
    "config": "engine findings journal solvers cluster streams readers strategies problem "
    "estimation statistics series space",
    "plots": "report findings estimation",
    "report": "engine findings estimation space",
    "engine": "findings journal cluster streams strategies problem estimation series space",
    "findings": "journal problem estimation series space",
    "journal": "streams estimation series space",
    "solvers": "processes streams readers space",
    "processes": "streams",
    "cluster": "streams series",
    "streams": "series",
    "readers": "",
    "strategies": "models problem estimation series space",
    "models": "problem estimation space",
    "problem": "estimation statistics series space",
    "estimation": "statistics series",
    "statistics": "series",
    "series": "",
    "space": "",
    "result": "",
    "tuning": "",
    "util": "",
}
PARTS, PACKAGE = list(IMPORTS), ROOT / "alphadogs_stream"
PURE = set(PARTS[PARTS.index("strategies") :]) - {"result"}


def test_the_public_names():
    assert set(alphadogs_stream.__all__) == {
        *("optimize", "optimize_sync", "load", "average", "read_series"),
        *("AlphaDOGS", "DeltaDOGS", "SMF", "ExternalSolver", "Result"),
        *("Log", "Integer", "Choice", "Study", "sweep", "sweep_sync"),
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
    for number, part in enumerate(PARTS):
        assert set(IMPORTS[part].split()) <= set(PARTS[number + 1 :]), part
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        allowed = {own, "util", "result", "tuning", *IMPORTS[own].split()}
        allowed |= {"plots"} if path.name == "page.py" else set()  # A page shows what users plot.
        for package, *rest in imports(path):
            assert package != "simulators", path
            assert package != "alphadogs_stream" or rest[0] in allowed, (path, rest)
            assert own not in PURE or package not in {"anyio", "time", "os", "pathlib"}, path
    for path in (ROOT / "simulators").rglob("*.py"):
        for package, *rest in imports(path):
            assert package != "alphadogs_stream" or rest[0] in alphadogs_stream.__all__, path


def test_the_engine_knows_no_strategy_and_builds_no_pull():
    for path in (PACKAGE / "engine").rglob("*.py"):
        assert all(rest[1] == "base" for _, *rest in imports(path) if rest[:1] == ["strategies"])
        assert not re.search(r"\bPull[.(]", path.read_text()), path


def test_the_table_of_tuned_numbers_is_up_to_date_and_each_is_used():
    """`python -m benchmarks.tuning_table` prints it."""
    assert table() in (ROOT / "docs/tuning.md").read_text()
    source = "".join(path.read_text() for path in PACKAGE.rglob("*.py"))
    for each in dataclasses.fields(Tuning):
        assert re.search(rf"[Tt]uning(\(\))?\.{each.name}\b", source), each.name


def test_no_folder_is_a_heap_and_the_tests_mirror_the_package():
    """The dialects are a flat list of plug-ins."""
    for folder in (path.parent for path in PACKAGE.rglob("__init__.py")):
        assert folder.name == "dialects" or len(list(folder.glob("[!_]*.py"))) <= 12, folder
    for path in (ROOT / "tests").glob("*/**/test_*.py"):
        mirrored = PACKAGE / path.parent.relative_to(ROOT / "tests")
        assert mirrored.is_dir() or path.parent.name == "real", path


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "toml")], ids=lambda p: p.name)
def test_the_study_files_in_the_docs_are_valid(page, tmp_path, monkeypatch):
    """A block that is only a part of a study is tried as a change to the first on solvers."""
    monkeypatch.setattr(shutil, "which", lambda name, path: name)
    shutil.copytree(ROOT / "examples/cylinder/case", tmp_path / "case")
    (tmp_path / "old/postProcessing/coeffs").mkdir(parents=True)
    whole = blocks(ROOT / "docs/solvers.md", "toml")[0]
    for part in ["", *(part for part in blocks(page, "toml") if part != whole)]:
        replaced = "|".join(tomllib.loads(part)) or "nothing"
        replaced += "|parameters|objective|run" * ("[sweep]" in part)
        rest = re.sub(rf"^\[({replaced})\].*?(?=^\[|\Z)", "", whole, flags=re.M | re.S)
        (tmp_path / "study.toml").write_text(f"{rest}\n{part}")
        assert read_study(tmp_path / "study.toml", {}).box.names[0] == "spin"
        assert bool(read_cluster(tmp_path / "study.toml", None)) == ("[cluster]" in rest + part)


def test_the_docs_name_every_argument_and_their_links_lead_somewhere():
    for function, page in (
        (alphadogs_stream.optimize, "reference.md"),
        (alphadogs_stream.sweep, "reference.md"),
        (alphadogs_stream.ExternalSolver, "solvers.md"),
    ):
        for name in inspect.signature(function).parameters:
            assert f"`{name}`" in (ROOT / "docs" / page).read_text()
    for page in PAGES:
        for link in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
            assert (page.parent / link).exists(), (page, link)
