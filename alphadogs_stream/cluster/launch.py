"""The cluster that a study file or the command line asks for: checked, started and stopped."""

import contextlib
import inspect
import logging
import operator
import os
import re
import shlex
import shutil
import signal
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from alphadogs_stream.util.extras import needs_extra
from alphadogs_stream.util.validation import nearest, whole_number

# The class of dask-jobqueue for each queue, and the program that it submits with.
_QUEUES = {"slurm": ("SLURMCluster", "sbatch"), "pbs": ("PBSCluster", "qsub")}
_OWN_KEYS = {"scheduler": ("address",), "local": ("processes", "threads")}
_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
# For a worker to start, and for its solvers to write their restart points.
_FAREWELL_SECONDS = 180


@dataclass(frozen=True)
class Wish:
    kind: str
    options: dict[str, Any]

    @classmethod
    def parse(cls, table: Mapping[str, Any]) -> "Wish":
        options = dict(table)
        kind = options.pop("kind", "scheduler" if "address" in options else None)
        if not isinstance(kind, str) or kind.lower() not in (*_OWN_KEYS, *_QUEUES):
            raise ValueError(
                'a cluster needs the address of a scheduler, or the kind "local", "slurm" or "pbs"'
                + ("" if kind is None else f", not {kind!r}")
            )
        kind = kind.lower()
        known = _OWN_KEYS.get(kind) or _queue_keys(kind)
        for key, value in options.items():
            if key not in known:
                raise ValueError(f"a {kind} cluster has no option {key!r}{nearest(key, known)}")
            if key in ("processes", "threads", "jobs", "cores", "ranks"):
                options[key] = whole_number(f"the cluster's {key}", value)
        if kind == "scheduler" and not isinstance(options.get("address"), str):
            raise ValueError('the address of a scheduler is a text such as "tcp://host:8786"')
        return cls(kind, options)


@contextlib.contextmanager
def connected(wish: Wish | None, workers: int | None) -> Iterator[Any]:
    """A client. A cluster that is started for it, by default for `workers`, ends with it."""
    if wish is None:
        yield None
        return
    with needs_extra("cluster"):
        from distributed import Client
    with contextlib.ExitStack() as stack:
        if wish.kind == "scheduler":
            cluster = wish.options["address"]
        elif wish.kind == "local":
            import dask.config

            # A daemon may have no children, so streams could not use multiprocessing.
            stack.enter_context(dask.config.set({"distributed.worker.daemon": False}))
            cluster = stack.enter_context(_local(wish.options, workers))
        else:
            if shutil.which(program := _QUEUES[wish.kind][1]) is None:
                raise ValueError(f"a {wish.kind} cluster needs {program}, which is not on the PATH")
            cluster = stack.enter_context(in_queue(wish))
            cluster.sync(_submit, cluster, wish.options.get("jobs", 1))
        client = stack.enter_context(Client(cluster, timeout=_CONNECT_SECONDS))
        if wish.kind == "local":
            client.run(_leave_interrupts_to_the_controller)
        yield client


def _local(options: Mapping[str, Any], workers: int | None) -> Any:
    from distributed import LocalCluster

    threads = options.get("threads", 1)
    return LocalCluster(
        n_workers=options.get("processes", -(-(workers or os.cpu_count() or 1) // threads)),
        threads_per_worker=threads,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,  # Dask cannot spill a stream, and would only pause or kill its worker.
        silence_logs=logging.ERROR,
    )


def in_queue(wish: Wish) -> Any:
    """The cluster of dask-jobqueue, with no job submitted yet."""
    import dask.config
    import dask_jobqueue
    from dask.utils import parse_bytes

    options = {key: value for key, value in wish.options.items() if key not in ("jobs", "ranks")}

    def given(key: str) -> Any:
        return options.get(key, dask.config.get(f"jobqueue.{wish.kind}.{key}", None))

    # Dask's web servers would listen on every address, with no password.
    web = f"{_LOOPBACK}:0"
    quiet = {"dashboard": False, "dashboard_address": web}
    options["scheduler_options"] = quiet | (given("scheduler_options") or {})
    more = given("worker_extra_args") or []
    if options["scheduler_options"].get("host") in (_LOOPBACK, "localhost"):
        more = ["--host", _LOOPBACK, *more]  # The workers can only be on this machine.
    if (seconds := _seconds(given("walltime"), wish.kind)) and "--lifetime" not in " ".join(more):
        # The worker leaves in good order before the queue would kill it and its solvers.
        more = ["--lifetime", f"{seconds - min(seconds / 4, _FAREWELL_SECONDS):.0f}s", *more]
    options.setdefault("processes", given("processes") or 1)
    # A nanny would change the solvers' environment, and forbid streams to start processes.
    options.setdefault("nanny", options["processes"] > 1)
    # As the job's own process, a worker that hangs on its way out is sure to be killed with it.
    options["python"] = given("python") or f"exec {shlex.quote(sys.executable)}"
    directives = list(given("job_extra_directives") or [])
    if ranks := wish.options.get("ranks"):
        tasks = ranks * (given("cores") or 1)
        if wish.kind == "slurm":
            options.setdefault("job_cpu", 1)
            directives.insert(0, f"--ntasks={tasks}")
        elif not given("resource_spec"):
            memory = parse_bytes(given("memory") or 0)
            options["resource_spec"] = f"select=1:ncpus={tasks}:mpiprocs={tasks}:mem={memory}b"
    if wish.kind == "slurm" and " " in (folder := options.get("log_directory") or ""):
        Path(folder).mkdir(parents=True, exist_ok=True)  # dask-jobqueue would not quote it.
        options["log_directory"] = None
        directives += [f'-{kind[0]} "{folder}/dask-worker-%J.{kind}"' for kind in ("err", "out")]
    options["job_extra_directives"] = directives
    options["worker_extra_args"] = ["--no-dashboard", "--dashboard-address", web, *more]
    return getattr(dask_jobqueue, _QUEUES[wish.kind][0])(**options)


def _seconds(walltime: object, kind: str) -> int | None:
    """Of [days-]hours:minutes:seconds and its shorter forms, which the queues read differently."""
    form = r"(?:(\d+)-)?(\d+)(?::(\d+))?(?::(\d+))?(?:\.\d*)?"
    if not (found := re.fullmatch(form, str(walltime).strip())):
        return None
    days, parts = found[1], [int(each) for each in found.groups()[1:] if each]
    if kind == "pbs":  # [[hours:]minutes:]seconds[.milliseconds]
        return sum(map(operator.mul, reversed(parts), (1, 60, 3600)))
    units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
    return 86_400 * int(days or 0) + sum(map(operator.mul, parts, units))


async def _submit(cluster: Any, jobs: int) -> None:
    """Awaited, as `scale` alone would only log that the queue refused a job."""
    cluster.scale(jobs=jobs)
    await cluster


def _queue_keys(kind: str) -> tuple[str, ...]:
    with needs_extra("cluster"):
        import dask_jobqueue
    cluster = getattr(dask_jobqueue, _QUEUES[kind][0])
    makers = (cluster, cluster.job_cls, dask_jobqueue.core.Job)
    keys = {key for each in makers for key in inspect.signature(each).parameters}
    return ("jobs", "ranks", *sorted(keys - {"n_workers", "asynchronous", "loop", "scheduler"}))


def _leave_interrupts_to_the_controller() -> None:
    """Ctrl-C reaches the workers too, which have to hand in their samples first."""
    signal.signal(signal.SIGINT, lambda *_: None)
