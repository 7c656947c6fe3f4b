"""Answering jobs in local processes or on a cluster.

Both yield (job, answer) as answers come, and None at least once a second while they wait.
"""

import logging
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from harvestmac.studies.sweep.job import Answer, answer, failure
from harvestmac.studies.sweep.process import Worker
from harvestmac.support.errors import InputError
from harvestmac.support.threads import thread_count

Answers = Generator[tuple[str, Answer] | None, None, None]


def answer_locally(jobs: Sequence[str]) -> Answers:
    """A job whose process dies is tried again alone, when the others no longer take memory."""
    suspects: list[str] = []
    yield from _in_processes(jobs, suspects)
    for job in suspects:
        fatal: list[str] = []
        yield from _in_processes([job], fatal)
        if fatal:
            yield job, {"error": "the process died, perhaps for lack of memory."}


def _in_processes(jobs: Sequence[str], fatal: list[str]) -> Answers:
    waiting = list(jobs[::-1])
    count = min(thread_count(), len(waiting))
    idle: list[Worker] = []
    running: dict[Future[Answer | None], tuple[Worker, str]] = {}
    with ThreadPoolExecutor(count) as listeners, ExitStack() as started:
        while waiting or running:
            while waiting and len(running) < count:
                if not idle:
                    idle.append(started.enter_context(closing(Worker(thread_count() // count))))
                worker, job = idle.pop(), waiting.pop()
                running[listeners.submit(worker.ask, job)] = worker, job
            yield None
            for future in wait(running, 1.0, FIRST_COMPLETED).done:
                worker, job = running.pop(future)
                if (reply := future.result()) is None:
                    worker.close()
                    fatal.append(job)
                else:
                    idle.append(worker)
                    yield job, reply


def answer_on_cluster(jobs: Sequence[str], address: str) -> Answers:
    """The scheduler gives a lost worker's jobs to the others."""
    with _connected(address) as client:
        running = dict(zip(client.map(answer, jobs, pure=False), jobs, strict=True))
        while running:
            yield None
            time.sleep(0.2)
            if client.status != "running":
                raise ConnectionError
            for future in [future for future in running if future.done()]:
                error = future.exception()
                yield running.pop(future), failure(error) if error else future.result()


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'harvestmac[cluster]'.") from None
    with ExitStack() as stack:
        # They log tracebacks for what is handled here, and each has a level of its own.
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            client = distributed.Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"no Dask scheduler answers at '{address}'. Check it, as in tcp://HOST:8786."
            ) from None
        stack.callback(client.close)
        try:
            yield client
        except Exception as error:  # a closed client raises errors of several kinds
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(
                f"the scheduler at '{address}' was lost. Run the same command again to resume."
            ) from None
