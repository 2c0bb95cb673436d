"""What the machine under a solver is like, and whether a failure is its fault."""

import contextlib
import multiprocessing
import os
import signal
import sys
from pathlib import Path

import psutil

from alphadogs_stream.streams.faults import Fault, fault_in

# With less room than one read of a solver's terminal, writes may already be failing.
_LEAST_FREE = 2**16
_FROM_OUTSIDE = {"SIGKILL", "SIGTERM", "SIGINT", "SIGHUP", "SIGXCPU"}
_SET_BY_DASK = "distributed.nanny.pre-spawn-environ"
_NETWORKED = ("nfs", "lustre", "gpfs", "beegfs", "cifs", "smb", "ceph", "panfs", "fuse.")
# NFS caches a folder's listing for up to 60 seconds (acdirmax).
_CACHE_SECONDS = 65.0
# Each launcher pins its ranks from the first core on, as if it were alone on the machine.
UNPINNED = {
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "I_MPI_PIN": "off",
    "MV2_ENABLE_AFFINITY": "0",
}


def environment() -> dict[str, str]:
    """This process's, without what Dask sets for its own workers."""
    own = {name: value for name, value in os.environ.items() if not name.startswith("DASK_")}
    if "distributed" in sys.modules and (nanny := multiprocessing.parent_process()):
        with contextlib.suppress(psutil.Error):
            original = psutil.Process(nanny.pid).environ()  # as it was when that started
            for name, value in sys.modules["dask"].config.get(_SET_BY_DASK, {}).items():
                if name not in original and own.get(name) == str(value):
                    del own[name]
            if "PYTHONHASHSEED" not in original:
                own.pop("PYTHONHASHSEED", None)
    # A paused job step keeps its processors, and the next `srun` would wait for them.
    return ({"SLURM_OVERLAP": "1"} if "SLURM_JOB_ID" in own else {}) | own


def disk_is_full(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        disk = os.statvfs(folder)
        free = (disk.f_bfree if os.geteuid() == 0 else disk.f_bavail) * disk.f_frsize
        # Some file systems report no sizes, or no number of files.
        return (disk.f_blocks > 0 and free < _LEAST_FREE) or (disk.f_files > 0 and not disk.f_ffree)
    return False


def fault(folder: Path, ended_by: signal.Signals | None, last_words: str) -> Fault | None:
    if disk_is_full(folder) or (ended_by and ended_by.name == "SIGXFSZ"):
        return Fault.DISK
    killed = ended_by is not None and ended_by.name in _FROM_OUTSIDE
    return fault_in(last_words) or (Fault.KILLED if killed else None)


def seconds_until_visible(folder: Path) -> float:
    """How long a file that another node has written there may stay hidden."""
    real = folder.resolve()
    mounts = [each for each in psutil.disk_partitions(True) if real.is_relative_to(each.mountpoint)]
    own = max(mounts, key=lambda each: len(each.mountpoint), default=None)
    return _CACHE_SECONDS if own and own.fstype.startswith(_NETWORKED) else 0.0
