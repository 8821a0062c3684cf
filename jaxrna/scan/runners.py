"""Where units run: on this machine's devices, or on a Dask cluster."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from jaxrna import __version__
from jaxrna.cores import cores
from jaxrna.errors import InputError, JaxrnaError, need_extra
from jaxrna.host import workers

Tasks = Iterable[Callable[[], Any]]
Runner = Callable[[Tasks], Iterator[Any]]
"""Runs tasks that can be pickled, and yields their results in order."""


def _on_worker(version: str, task: Callable[[], Any]) -> Any:
    if version != __version__:
        raise JaxrnaError(f"a worker has jaxrna {__version__}, but the client has {version}")
    return task()


def _run_on(client: Any, tasks: Tasks) -> Iterator[Any]:
    from distributed import KilledWorker

    pending: deque[Any] = deque()
    if not client.nthreads():
        logging.getLogger("jaxrna").warning("the cluster has no workers yet; waiting for one")
    try:
        for task in tasks:
            # A task carries all its input, so the scheduler can run it again if a worker is lost.
            pending.append(client.submit(partial(_on_worker, __version__, task), pure=False))
            while len(pending) > 3 * max(1, sum(client.nthreads().values())):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    except KilledWorker:
        raise JaxrnaError(
            "a unit of work killed several workers in turn; give them more memory"
        ) from None
    except (OSError, CancelledError) as error:
        raise JaxrnaError(f"lost the scheduler: {error}") from None


@contextmanager
def open_runner(scheduler: str | None = None, local_cluster: int | None = None) -> Iterator[Runner]:
    if scheduler is None and local_cluster is None:
        yield workers.run
        return
    if scheduler and local_cluster:
        raise InputError("--scheduler and --local-cluster exclude each other")
    distributed = need_extra("distributed", "cluster", "a Dask cluster")
    with ExitStack() as stack:
        if local_cluster:
            cluster = distributed.LocalCluster(
                n_workers=local_cluster,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                memory_limit=0,
                silence_logs=logging.ERROR,
                env={"JAXRNA_THREADS": str(max(1, cores() // local_cluster))},
            )
            scheduler = stack.enter_context(cluster)
        try:
            client = stack.enter_context(
                distributed.Client(scheduler, timeout=20, set_as_default=False)
            )
        except (OSError, ValueError):
            raise JaxrnaError(f"cannot reach a Dask scheduler at {scheduler}") from None
        yield partial(_run_on, client)
