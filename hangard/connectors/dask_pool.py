"""Dask, as a pool of processes: local ones, or those of a cluster that is already running."""

import logging
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from hangard.model.errors import InputError, quoted

T = TypeVar("T")

MOST_PROCESSES = 256
_LOOPBACK = "127.0.0.1"
_SCHEDULER_TIMEOUT = 10  # seconds, for a scheduler to answer and to have a worker

_one_at_a_time = threading.Lock()  # experta is not made for threads, which would gain nothing anyway


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self.size = len(client.nthreads())

    def run(self, work: Callable[..., T], jobs: Sequence[Sequence[Any]]) -> Iterator[tuple[int, T]]:
        """The number and the result of each job, as it ends."""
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
    """Dask would go through every element of a list in search of futures."""

    def __init__(self, work: Callable[..., Any], arguments: Sequence[Any]) -> None:
        self._work = work
        self._arguments = arguments

    def do(self) -> Any:
        with _one_at_a_time:
            return self._work(*self._arguments)


@contextmanager
def cluster(where: str) -> Iterator[Cluster]:
    """`where` is a number of local processes, or a scheduler's address."""
    local = bool(re.fullmatch(r"[0-9]{1,3}", where)) and 0 < int(where) <= MOST_PROCESSES
    if not (local or re.fullmatch(r"(tcp|tls)://[^/\s]+:[0-9]{1,5}", where)):
        raise InputError(
            f"--dask: expected a number of processes from 1 to {MOST_PROCESSES}, or a scheduler's "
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
    """Whoever can reach a scheduler can run code, so all of it listens on loopback only."""
    from distributed import LocalCluster

    quiet = {
        "dashboard": False,
        "dashboard_address": f"{_LOOPBACK}:0",
    }  # its health checks take a port anyway
    with (
        TemporaryDirectory(prefix="hangard-dask-") as folder,
        LocalCluster(
            n_workers=processes,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=None,
            worker_dashboard_address=None,
            scheduler_kwargs=quiet,
            local_directory=folder,
            memory_limit=0,
            silence_logs=logging.ERROR,
        ) as local,
    ):
        yield local
