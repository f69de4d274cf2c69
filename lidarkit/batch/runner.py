"""Tasks on Dask: threads of this process by default, or the workers of a cluster."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from tqdm.auto import tqdm

from lidarkit.core.recording import aside
from lidarkit.errors import LidarkitError
from lidarkit.geometry.kernels import thread_count

R = TypeVar("R")

#: The memory to allow for one task.
TASK_BYTES = 2_000_000_000
_CONNECT_SECONDS = 10
_local = threading.local()


def stop_if_asked() -> None:
    """Called now and then by a long task, which a thread cannot be torn out of."""
    if (stop := getattr(_local, "stop", None)) and stop.is_set():
        raise CancelledError


@dataclass(frozen=True)
class Runner:
    """Runs tasks that take no arguments. Any of them may run twice, if a worker is lost."""

    client: Any
    workers: int | None

    def __reduce__(self) -> tuple[type, tuple]:
        return Runner, (None, self.workers)  # A result that holds one outlives its connection.

    def run(self, label: str, tasks: Sequence[Callable[[], R]]) -> list[R]:
        """The tasks' results, in order. The first error ends the run."""
        if not tasks:
            return []
        is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules
        with tqdm(
            total=len(tasks),
            desc=label,
            unit="task",
            leave=False,
            mininterval=0.2 if is_watched else 30,
            delay=0.5 if is_watched else 30,  # A log gets a line now and then, and only a long run.
        ) as bar:
            if self.client is not None:
                return self._on_cluster(tasks, bar.update)
            with aside():  # As on a worker, which sees nothing of the call under way.
                return [tasks[0]()] if len(tasks) == 1 else self._on_threads(tasks, bar.update)

    def _on_threads(self, tasks: Sequence[Callable[[], R]], done: Callable[[], Any]) -> list[R]:
        import dask.threaded
        from dask.callbacks import Callback

        graph = {("task", number): (task,) for number, task in enumerate(tasks)}
        stop, progress = threading.Event(), Callback(posttask=lambda *_: done())
        count = self.workers or _affordable_workers()
        with ThreadPoolExecutor(
            count, initializer=setattr, initargs=(_local, "stop", stop)
        ) as pool:
            try:
                callbacks = [progress._callback]
                return list(dask.threaded.get(graph, list(graph), pool=pool, callbacks=callbacks))
            finally:
                stop.set()

    def _on_cluster(self, tasks: Sequence[Callable[[], R]], done: Callable[[], Any]) -> list[R]:
        import distributed

        if not self.client.nthreads():
            print("The scheduler has no workers yet. Waiting for one.", file=sys.stderr)
        futures = [self.client.submit(task, pure=False) for task in tasks]
        results = {}
        try:
            for future in distributed.as_completed(futures, loop=self.client.loop):
                results[future.key] = future.result()
                future.release()  # Or the loss of its worker would have it made again.
                done()
        except distributed.KilledWorker as error:
            raise LidarkitError(
                "One task ended every worker that tried it, most likely for lack of memory. Give "
                f"each worker one thread and {TASK_BYTES / 1e9:g} GB, or use a smaller chunk."
            ) from error
        except (CancelledError, distributed.client.FutureCancelledError) as error:
            raise LidarkitError(
                "The Dask scheduler was lost or cancelled the work. Run again to resume."
            ) from error
        finally:
            if len(results) < len(futures) and self.client.status == "running":
                self.client.cancel([future for future in futures if future.key not in results])
        return [results[future.key] for future in futures]


@contextmanager
def open_runner(client: Any, workers: int | None) -> Iterator[Runner]:
    """A runner on a client, on a scheduler's address, on Dask's current client, or on threads."""
    if isinstance(client, str):
        import distributed

        try:
            own = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise LidarkitError(
                f"No Dask scheduler answers at {client!r}. Give the address that `dask scheduler` "
                "prints, such as tcp://127.0.0.1:8786."
            ) from error
        with own:
            yield Runner(own, None)
        return
    if client is None and workers is None and "distributed" in sys.modules:
        try:
            client = sys.modules["distributed"].default_client()
        except ValueError:
            client = None
    yield Runner(client, workers)


def _affordable_workers() -> int:
    """One for each core, as far as memory allows. A container's limit counts."""
    from dask.system import CPU_COUNT
    from distributed.system import MEMORY_LIMIT

    return max(1, min(thread_count(), CPU_COUNT, int(MEMORY_LIMIT / TASK_BYTES)))
