"""The checkpoint's files: cut off, damaged, foreign, or on a full disk."""

import os
import resource
import subprocess
import sys

import pytest

from alphadogs_stream import AlphaDOGS, load, optimize_sync
from alphadogs_stream.journal import store
from simulators import Parabola
from tests.helpers import ENVIRONMENT, TOLD, alphadogs, bits, wait_until


def run(folder, **options):
    options = {"method": AlphaDOGS(), "max_samples": 24, **TOLD, **options}
    return optimize_sync(Parabola(1), seed=0, checkpoint=folder, **options)


@pytest.fixture
def journal(tmp_path):
    run(tmp_path)
    return tmp_path / "alphadogs.journal"


def test_a_journal_cut_at_any_byte_of_its_last_records_resumes(tmp_path):
    """Every cut must read as the whole lines before it. A run takes longer, so fewer get one."""
    run(tmp_path, max_samples=12)
    journal = tmp_path / "alphadogs.journal"
    expected, whole = bits(load(tmp_path)), journal.read_bytes()
    tail = sum(map(len, whole.splitlines(keepends=True)[-3:]))
    for size in [*range(200), *range(len(whole) - tail, len(whole))]:
        journal.write_bytes(whole[:size])
        is_at_a_line_end = b"\n" in whole[max(size - 2, 0) : size + 2]
        if size >= 200:
            read = bits(load(tmp_path))
            if is_at_a_line_end:
                at_the_line_end = read
            assert read == at_the_line_end
        if is_at_a_line_end or size < 20 or size % 37 == 0:
            assert bits(run(tmp_path, max_samples=12)) == expected
    assert bits(run(tmp_path, max_samples=12)) == expected == bits(load(tmp_path))


@pytest.mark.parametrize("junk", [b"\0" * 4096, b"junk\nmore junk\n"])
def test_what_a_power_cut_leaves_at_the_end_is_ignored(journal, junk):
    expected = bits(load(journal.parent))
    journal.write_bytes(journal.read_bytes()[:-200] + junk)
    assert bits(run(journal.parent)) == expected == bits(load(journal.parent))


def test_no_flipped_bit_in_the_middle_is_read_as_data(journal):
    whole = journal.read_bytes()
    lines = whole.splitlines(keepends=True)
    start = sum(map(len, lines[:4]))
    for position in range(start, start + len(lines[4])):
        damaged = bytearray(whole)
        damaged[position] ^= 1 << position % 8
        journal.write_bytes(damaged)
        with pytest.raises(ValueError, match=rf"damaged at line 5 \(byte {start}\)"):
            load(journal.parent)


@pytest.mark.parametrize("damage", [lambda line: b"", lambda line: line[:50] + line[60:]])
def test_what_precedes_damage_can_be_recovered(journal, damage):
    expected, lines = bits(load(journal.parent)), journal.read_bytes().splitlines(keepends=True)
    damaged = b"".join([*lines[:4], damage(lines[4]), *lines[5:]])
    journal.write_bytes(damaged)
    with pytest.raises(ValueError, match="alphadogs recover"):
        run(journal.parent)
    assert journal.read_bytes() == damaged
    assert "Kept the 3 records" in alphadogs("recover", journal.parent).stdout
    assert journal.with_name("alphadogs.journal.damaged-1").read_bytes() == damaged
    assert load(journal.parent).n_samples == 6
    assert bits(run(journal.parent)) == expected


def test_recovering_a_sound_journal_changes_nothing(journal):
    before = journal.read_bytes()
    assert store.recover(journal.parent)[1] is None
    assert journal.read_bytes() == before


def test_a_newer_format_is_refused_by_name(journal):
    newer = journal.read_bytes().replace(b"format 3", b"format 12", 1)
    journal.write_bytes(newer)
    for use in (load, run):
        with pytest.raises(ValueError, match=r"has format 12.*upgrade"):
            use(journal.parent)
    assert journal.read_bytes() == newer


def test_a_folder_with_other_things_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("years")
    with pytest.raises(ValueError, match=r"not empty.*thesis.tex"):
        run(tmp_path)
    with pytest.raises(ValueError, match="is a file"):
        run(tmp_path / "thesis.tex")
    with pytest.raises(FileNotFoundError, match="no checkpoint"):
        load(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("thesis.tex", "years")
    ]


def test_a_write_that_the_system_refuses_is_named_and_the_run_resumes(tmp_path):
    def fill_disk(result):
        if len(result.history) == 4:
            size = (tmp_path / "alphadogs.journal").stat().st_size
            resource.setrlimit(resource.RLIMIT_FSIZE, (size + 100, limits[1]))

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        with pytest.raises(OSError, match=r"cannot write the checkpoint.*same call continues"):
            run(tmp_path, callback=fill_disk)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert bits(run(tmp_path)) == bits(run(None))


def test_a_finished_pull_reaches_the_disk_while_the_run_waits(tmp_path, monkeypatch):
    synced, fsync = [], os.fsync

    def spy(handle):
        size = os.fstat(handle).st_size
        fsync(handle)
        synced.append(size)

    def wait_for_sync(result):
        if len(result.history) == 3:
            wait_until(lambda: (tmp_path / "alphadogs.journal").stat().st_size in synced)
            return True

    monkeypatch.setattr(os, "fsync", spy)
    assert len(run(tmp_path, callback=wait_for_sync).history) == 3


HOLDER = """
import os, sys
from alphadogs_stream import optimize_sync
from simulators import Parabola

def hold(result):
    if os.fork():  # The child outlives its parent, until the test closes standard input.
        print("holding", flush=True)
    sys.stdin.read()
    os._exit(0)

optimize_sync(Parabola(1), seed=0, transient=0, checkpoint=sys.argv[1], callback=hold)
"""


def test_the_lock_keeps_out_another_process_and_dies_with_its_owner(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", HOLDER, tmp_path], env=ENVIRONMENT, **pipes
    ) as held:
        assert held.stdout.readline() == b"holding\n"
        with pytest.raises(RuntimeError, match="in use"):
            run(tmp_path)
        held.kill()
        held.wait()
        assert run(tmp_path).n_samples == 24
