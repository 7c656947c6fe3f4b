"""A local worker process. Jobs go to its input and answers come from its output, a line each.

The pools built on `multiprocessing` will not do. They cannot start inside another pool's worker,
they outlive a killed parent, and they meet Ctrl-C with tracebacks while they start.
"""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from threading import Thread

from harvestmac.studies.sweep.job import Answer, answer, failure
from harvestmac.support.atomic import abandon_drafts
from harvestmac.support.threads import BLAS_SETTINGS

PROGRAM = f"from {__name__} import serve; serve()"


class Worker:
    def __init__(self, threads: int) -> None:
        settings = dict.fromkeys(BLAS_SETTINGS, "1") | {
            "NUMBA_NUM_THREADS": str(threads),
            "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
            # Ctrl-C reaches every process in the terminal's group, and is for the parent alone.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def ask(self, job: str) -> Answer | None:
        """Wait for the answer to `job`. Return None if the process dies."""
        jobs, answers = self._process.stdin, self._process.stdout
        assert jobs and answers
        try:
            jobs.write(job.encode() + b"\n")
            jobs.flush()
            return json.loads(answers.readline())
        except (OSError, ValueError):
            return None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()


def serve(work: Callable[[str], Answer] = answer) -> None:
    """Answer jobs until the input ends, as it does however the parent ends."""
    questions, answers = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for number in (0, 1):  # what a library prints must not pass for an answer
        os.dup2(nowhere, number)
    jobs: SimpleQueue[str] = SimpleQueue()

    def listen() -> None:
        for line in questions:
            jobs.put(line.rstrip("\n"))
        abandon_drafts()
        os._exit(0)

    Thread(target=listen, daemon=True).start()
    while True:
        job = jobs.get()
        try:
            reply = json.dumps(work(job))
        except Exception as error:
            reply = json.dumps(failure(error))
        with suppress(OSError):  # the parent is gone, and the listener is about to see it
            print(reply, file=answers, flush=True)
