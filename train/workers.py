"""Worker processes for TensorFlow.

Each has one thread, so a result does not depend on how many there are. They stay for a while after a task:
the next one is spared the import and, for the same architecture, the compilation.
"""

import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, BrokenExecutor, wait
from pathlib import Path
from typing import TypeVar

from joblib import cpu_count
from joblib.externals.loky import get_reusable_executor

from sigmapulse.errors import InputError, ToolError
from sigmapulse.progress import step

WORKERS_VARIABLE = "SIGMAPULSE_WORKERS"
_IDLE_SECONDS = 60
_POLL_SECONDS = 0.5
ONE_THREAD = {
    "CUDA_VISIBLE_DEVICES": "-1",
    "KERAS_BACKEND": "tensorflow",
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "TF_NUM_INTEROP_THREADS": "1",
    "TF_NUM_INTRAOP_THREADS": "1",
}

Result = TypeVar("Result")
Advance = Callable[[int], None]
"""Is told how much work has just been done."""


def default_workers() -> int:
    text = os.environ.get(WORKERS_VARIABLE) or str(cpu_count())
    if not text.isdecimal() or int(text) < 1:
        raise InputError(f"{WORKERS_VARIABLE} must be a whole number from 1 up, not {text!r}")
    return int(text)


def _in_worker(task: Callable[[Advance], Result], log: Path, tally: Path, parent: int) -> Result:
    def advance(amount: int) -> None:
        if os.getppid() != parent:
            os._exit(1)
        with tally.open("ab") as marks:
            marks.write(bytes(amount))

    # TensorFlow writes to the descriptors, past sys.stdout and sys.stderr.
    with log.open("ab") as stream:
        for descriptor in (1, 2):
            os.dup2(stream.fileno(), descriptor)
    try:
        return task(advance)
    finally:
        sys.stdout.flush()


def run_tasks(
    title: str, tasks: Sequence[Callable[[Advance], Result]], total: int, log: Path, workers: int
) -> list[Result]:
    """Each task's result, in order. What the tasks print goes to `log`. With 0 workers they run here."""
    if not workers:
        return [task(lambda _: None) for task in tasks]
    log.parent.mkdir(parents=True, exist_ok=True)
    pool = get_reusable_executor(min(workers, len(tasks)), timeout=_IDLE_SECONDS, env=ONE_THREAD)
    with tempfile.TemporaryDirectory() as scratch, step(title, total or None) as advance:
        # Progress is the size of a file, which needs no channel to processes that outlive this call.
        tally, shown = Path(scratch, "tally"), 0
        tally.touch()
        try:
            futures = [pool.submit(_in_worker, task, log.resolve(), tally, os.getpid()) for task in tasks]
            while not all(future.done() for future in futures):
                for future in wait(futures, _POLL_SECONDS, FIRST_EXCEPTION).done:
                    future.result()
                done = tally.stat().st_size
                advance(done - shown)
                shown = done
            return [future.result() for future in futures]
        except BaseException as error:
            pool.shutdown(kill_workers=True)
            if isinstance(error, BrokenExecutor | MemoryError):
                raise ToolError(
                    f"a training process died, perhaps for lack of memory; see {log}. Finished members are "
                    f"kept, and {WORKERS_VARIABLE}=1 trains one at a time"
                ) from None
            if isinstance(error, ImportError):
                raise ToolError(f"training needs TensorFlow and qkeras-v3: {error}") from None
            raise
