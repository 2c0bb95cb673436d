"""The tutorial's commands need OpenFOAM, and are run with the other real solvers."""

import re
import shlex
import shutil

import pytest

from alphadogs_stream.cli.main import main
from tests.helpers import PAGES, ROOT, blocks


def commands_in(page):
    lines = re.findall(r"^\$ alphadogs (.*)", "".join(blocks(page, "console")), re.M)
    return [shlex.split(line, comments=True) for line in lines]


def copy_examples(folder, monkeypatch):
    """Go to a folder that has the examples, as the project's own has."""
    ignore = shutil.ignore_patterns("*.run", "alphadogs-*")
    examples = shutil.copytree(ROOT / "examples", folder / "examples", ignore=ignore)
    monkeypatch.chdir(folder)
    return examples


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if blocks(p, "console") and p.stem != "tutorial"],
    ids=lambda p: p.name,
)
def test_the_commands_in_the_docs_run(page, tmp_path, monkeypatch):
    copy_examples(tmp_path, monkeypatch)
    assert commands_in(page)
    for command in commands_in(page):
        assert main(command) == 0, command
