"""A pool of Dask workers: local processes, or those of a cluster that is already running."""

import logging
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from hangard.model.errors import InputError, quoted

T = TypeVar("T")

MAX_PROCESSES = 256
_LOOPBACK = "127.0.0.1"
_SCHEDULER_TIMEOUT = 10  # seconds, for a scheduler to answer and to have a worker
_LONGER_THAN_ANY_RUN = "365 days"

_job_lock = threading.Lock()  # experta is not made for threads, which would gain nothing anyway


class Cluster:
    """Runs jobs on the workers of a Dask client. `size` is the number of workers."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.size = len(client.nthreads())

    def run(self, work: Callable[..., T], jobs: Sequence[Sequence[Any]]) -> Iterator[tuple[int, T]]:
        """Call `work(*job)` for each job. Yield the index and the result of each job as it ends."""
        from distributed import as_completed

        sent = [self._client.scatter(_Job(work, job), hash=False) for job in jobs]
        numbers = {self._client.submit(_Job.do, job, pure=False): n for n, job in enumerate(sent)}
        for future in as_completed(numbers, loop=self._client.loop):
            try:
                yield numbers[future], future.result()
            except InputError:
                raise
            except Exception as error:  # noqa: BLE001
                raise InputError(
                    f"--dask: a worker failed with {error!r}. Each needs this version of hangard, and enough memory."
                ) from None


class _Job:
    """A function and its arguments, wrapped so that Dask does not search every element of them for futures."""

    def __init__(self, work: Callable[..., Any], arguments: Sequence[Any]) -> None:
        self._work = work
        self._arguments = arguments

    def do(self) -> Any:
        with _job_lock:
            return self._work(*self._arguments)


@contextmanager
def cluster(where: str) -> Iterator[Cluster]:
    """Start or connect to a cluster. `where` is a number of local processes, or a scheduler's address."""
    local = bool(re.fullmatch(r"[0-9]{1,3}", where)) and 0 < int(where) <= MAX_PROCESSES
    if not (local or re.fullmatch(r"(tcp|tls)://[^/\s]+:[0-9]{1,5}", where)):
        raise InputError(
            f"--dask: expected a number of processes from 1 to {MAX_PROCESSES}, or a scheduler's "
            f"tcp://HOST:PORT or tls://HOST:PORT; got {quoted(where)}"
        )
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask, which is optional: pip install 'hangard[dask]'") from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    with ExitStack() as stack:
        scheduler = stack.enter_context(local_cluster(int(where))) if local else where
        try:
            client = stack.enter_context(Client(scheduler, timeout=_SCHEDULER_TIMEOUT, set_as_default=False))
            client.wait_for_workers(1, timeout=_SCHEDULER_TIMEOUT)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"--dask: cannot use the cluster at {quoted(where)}: {error}") from None
        yield Cluster(client)


@contextmanager
def local_cluster(processes: int) -> Iterator[Any]:
    """A Dask cluster on this machine. It listens on loopback only, since whoever reaches it can run code."""
    from distributed import LocalCluster

    scheduler_options = {
        "dashboard": False,
        "dashboard_address": f"{_LOOPBACK}:0",  # even without a dashboard, its health checks open a port
        "worker_ttl": _LONGER_THAN_ANY_RUN,  # the workers send no heartbeats, and must not be restarted for that
    }
    with (
        TemporaryDirectory(prefix="hangard-dask-") as folder,
        LocalCluster(
            n_workers=processes,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs=scheduler_options,
            # A closing worker drops its connections without waiting for a heartbeat that is under way, and then
            # logs that heartbeat's failure with a traceback. Local workers need none: Dask sees a process end.
            heartbeat_interval=_LONGER_THAN_ANY_RUN,
            local_directory=folder,
            memory_limit=0,
            silence_logs=logging.ERROR,
        ) as local,
    ):
        yield local
