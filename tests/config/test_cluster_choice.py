"""A cluster from the study file or the command line."""

import os
import socket

import pytest

from alphadogs_stream import optimize_sync
from alphadogs_stream.cli.main import main
from alphadogs_stream.cluster import launch
from alphadogs_stream.cluster.launch import Wish
from alphadogs_stream.config.study_file.file import read_cluster
from simulators import Parabola
from tests.helpers import ENVIRONMENT, alphadogs

SLURM = '[cluster]\nkind = "slurm"\njobs = 2\ncores = 4\nmemory = "8GB"\n'
OPTIONS = {"jobs": 2, "cores": 4, "memory": "8GB"}


@pytest.mark.parametrize(
    ("table", "option", "wish"),
    [
        ("", None, None),
        (SLURM, None, Wish("slurm", OPTIONS)),
        (SLURM, "none", None),
        (SLURM, "slurm(jobs=9, queue='a:b')", Wish("slurm", OPTIONS | {"jobs": 9, "queue": "a:b"})),
        (SLURM, "local(processes=3)", Wish("local", {"processes": 3})),
        ("", "127.0.0.1:8786", Wish("scheduler", {"address": "127.0.0.1:8786"})),
        ('[cluster]\naddress = "tcp://a:1"', None, Wish("scheduler", {"address": "tcp://a:1"})),
    ],
)
def test_the_option_changes_or_replaces_the_table(tmp_path, table, option, wish):
    (tmp_path / "study.toml").write_text(table)
    assert read_cluster(tmp_path / "study.toml", option) == wish


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "needs the address of a scheduler, or the kind"),
        ('kind = "lsf"', "not 'lsf'"),
        ('kind = "local"\nproceses = 2', "did you mean 'processes'"),
        ('kind = "local"\nprocesses = 0', "processes must be a whole number, 1 or more"),
        ('kind = "pbs"\nwall_time = "1:00"', "did you mean 'walltime'"),
        ("address = 8786", "is a text such as"),
    ],
)
def test_mistakes_in_the_table(tmp_path, table, message):
    (tmp_path / "study.toml").write_text(f"[cluster]\n{table}")
    with pytest.raises(ValueError, match=f"study.toml: .*{message}"):
        read_cluster(tmp_path / "study.toml", None)


def test_only_a_client_is_a_cluster():
    with pytest.raises(TypeError, match=r"must be a dask\.distributed\.Client, not 'local'"):
        optimize_sync(Parabola(1), cluster="local")


def test_the_job_script_for_pbs():
    options = {"kind": "pbs", "cores": 4, "memory": "8GB", "queue": "long", "walltime": "12:00:00"}
    wish = Wish.parse(options | {"scheduler_options": {"host": "127.0.0.1"}})
    with launch.in_queue(wish) as cluster:
        script = cluster.job_script()
    for part in ("#PBS -q long", "ncpus=4", "walltime=12:00:00", "--dashboard-address 127.0.0.1:0"):
        assert part in script


def test_a_queue_that_refuses_the_job_is_quoted(tmp_path, monkeypatch):
    (tmp_path / "sbatch").write_text("#!/bin/sh\necho 'invalid partition: nope' >&2\nexit 1\n")
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setitem(ENVIRONMENT, "PATH", f"{tmp_path}:{os.environ['PATH']}")
    cluster = "slurm(cores=1, memory='1GB', queue='nope', scheduler_options={'host': '127.0.0.1'})"
    done = alphadogs("run", "simulators:Lorenz", "--cluster", cluster, cwd=tmp_path)
    assert done.returncode == 1
    assert "invalid partition: nope" in done.stderr


def test_a_scheduler_that_is_not_there(monkeypatch, capsys):
    monkeypatch.setattr(launch, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*ours.getsockname())
        assert main(["run", "simulators:Lorenz", "--cluster", address]) == 1
    assert address in capsys.readouterr().err
