import re
import shlex
import shutil

import pytest

from alphadogs_stream.cli.main import main
from tests.helpers import PAGES, ROOT, blocks, needs


@pytest.fixture
def copy_of_examples(tmp_path, monkeypatch):
    ignore = shutil.ignore_patterns("*.run", "alphadogs-*")
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=ignore)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("copy_of_examples")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(p, id=p.name, marks=[needs("pisoFoam", "openfoam")] * (p.stem == "tutorial"))
        for p in PAGES
        if blocks(p, "console")
    ],
)
def test_the_commands_in_the_docs_run(page):
    commands = re.findall(r"^\$ alphadogs (.*)", "".join(blocks(page, "console")), re.M)
    assert commands
    for command in commands:
        assert main(shlex.split(command, comments=True)) == 0, command
