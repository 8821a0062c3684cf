"""Where units run: on this machine's devices, or on a Dask cluster."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple, Protocol

from jaxrna.errors import InputError, JaxrnaError, need_extra
from jaxrna.host.runtime import budget, compile_cache, dispatch, workers
from jaxrna.host.runtime.device_check import Check
from jaxrna.host.runtime.device_choice import devices_for
from jaxrna.scan.local_cluster import start
from jaxrna.system.package import package_digest

Tasks = Iterable[Callable[[], Any]]


class Runner(Protocol):
    """Something that runs tasks: this machine's workers, or a cluster."""

    def __call__(self, tasks: Tasks, most: int | None = None) -> Iterator[Any]:
        """Run tasks that can be pickled, and yield their results in order.

        `most` limits the tasks in flight on one machine.
        """


def _wide_tasks(check: Check, fills: bool) -> int | None:
    return dispatch.tasks_at_a_time(devices_for(check, fills))


def wide_tasks(runner: Runner, check: Check, fills: bool) -> int | None:
    """How many tasks run at a time, if the runner's workers would take the wide schedule."""
    (found,) = runner([partial(_wide_tasks, check, fills)])
    return found


class _Client(NamedTuple):
    """What a task brings to a worker, beside its data."""

    code: str  # the digest of its package
    memory: int | None  # the budget of each worker
    has_cache: bool


def _on_worker(client: _Client, task: Callable[[], Any]) -> Any:
    from distributed import get_worker

    if client.code != package_digest():
        raise JaxrnaError("a worker has another jaxrna than the client; install the same on both")
    limit = get_worker().memory_manager.memory_limit
    # Dask pauses a worker at 80% of its limit.
    budget.cap = min(client.memory or math.inf, budget.within(0.8 * limit) if limit else math.inf)
    if client.has_cache:
        compile_cache.enable()
    return task()


def _run_on(client: Any, facts: _Client, tasks: Tasks, most: int | None = None) -> Iterator[Any]:
    from distributed import KilledWorker

    pending: deque[Any] = deque()
    if not client.nthreads():
        logging.getLogger("jaxrna").warning("the cluster has no workers yet; waiting for one")
    try:
        for task in tasks:
            # A task carries all its input, so the scheduler can run it again if a worker is lost.
            pending.append(client.submit(partial(_on_worker, facts, task), pure=False))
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
    """This machine's workers, or the cluster that the options name."""
    if scheduler is None and local_cluster is None:
        yield workers.run
        return
    if scheduler and local_cluster:
        raise InputError("--scheduler and --local-cluster exclude each other")
    distributed = need_extra("distributed", "cluster", "a Dask cluster")
    with ExitStack() as stack:
        if local_cluster:
            scheduler = stack.enter_context(start(distributed, local_cluster))
        try:
            client = stack.enter_context(
                distributed.Client(scheduler, timeout=20, set_as_default=False)
            )
        except (OSError, ValueError):
            raise JaxrnaError(f"cannot reach a Dask scheduler at {scheduler}") from None
        memory = budget.available() // local_cluster if local_cluster else budget.requested()
        yield partial(_run_on, client, _Client(package_digest(), memory, compile_cache.is_enabled))
