"""Answering jobs in local processes or on a cluster.

Both yield (job, answer) as answers come, and None at least once a second while they wait.
"""

import logging
import signal
import time
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait

from harvestmac.studies.sweep.job import Answer, answer, failure
from harvestmac.support.errors import InputError
from harvestmac.support.threads import BLAS_SETTINGS, thread_count

Answers = Generator[tuple[str, Answer] | None, None, None]


def answer_locally(jobs: Sequence[str]) -> Answers:
    """If a process dies, the jobs that were under way are tried again, each alone."""
    waiting = list(jobs[::-1])
    while waiting:
        suspects: list[str] = []
        yield from _in_processes(waiting, suspects)
        for job in suspects:
            fatal: list[str] = []
            yield from _in_processes([job], fatal)
            if fatal:
                yield job, {"error": "the process died, perhaps for lack of memory."}


def _in_processes(waiting: list[str], suspects: list[str]) -> Answers:
    """Take jobs from `waiting` until none is left or a process dies."""
    from loky import ProcessPoolExecutor

    count = min(thread_count(), len(waiting))
    threads = dict.fromkeys(BLAS_SETTINGS, "1") | {
        "NUMBA_NUM_THREADS": str(thread_count() // count)
    }
    # Ctrl-C reaches every process in the terminal, and only this one should answer it.
    deaf = (signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(count, initializer=signal.signal, initargs=deaf, env=threads)
    running: dict[Future[Answer], str] = {}
    try:
        while waiting or running:
            while waiting and len(running) < count:
                running[pool.submit(answer, waiting[-1])] = waiting[-1]
                waiting.pop()
            yield None
            for future in wait(running, 1.0, FIRST_COMPLETED).done:
                if isinstance(error := future.exception(), BrokenExecutor):
                    raise error
                yield running.pop(future), failure(error) if error else future.result()
    except BrokenExecutor:
        suspects += running.values()
    finally:
        pool.shutdown(kill_workers=True)


def answer_on_cluster(jobs: Sequence[str], address: str) -> Answers:
    """The scheduler gives a lost worker's jobs to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'harvestmac[cluster]'.") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at '{address}'. Check it, as in tcp://HOST:8786."
        ) from None
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)  # it logs tracebacks for what is handled here
    try:
        running = dict(zip(client.map(answer, jobs, pure=False), jobs, strict=True))
        while running:
            yield None
            time.sleep(0.2)
            if client.status != "running":
                raise ConnectionError
            for future in [future for future in running if future.done()]:
                error = future.exception()
                yield running.pop(future), failure(error) if error else future.result()
    except (OSError, CancelledError):
        raise InputError(
            f"the scheduler at '{address}' was lost. Run the same command again to resume."
        ) from None
    finally:
        client.close()
        logger.setLevel(level)
