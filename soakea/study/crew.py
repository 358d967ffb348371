"""Several workers, which share the cores and are lent to one thread at a time."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue

from joblib.externals import loky

from soakea.study.worker import Worker


class Crew:
    """`size` workers for the same pickled `payload`. Each starts when it is first used."""

    def __init__(self, payload: bytes, size: int) -> None:
        self._closing = threading.Event()
        # loky counts the cores of a container or a batch job, where Python counts the machine's.
        threads = max(loky.cpu_count() // size, 1)
        self._all = [Worker(payload, self._closing, threads) for _ in range(size)]
        self._idle: SimpleQueue[Worker] = SimpleQueue()
        for worker in self._all:
            self._idle.put(worker)

    @contextmanager
    def borrow(self) -> Iterator[Worker]:
        worker = self._idle.get()
        try:
            yield worker
        finally:
            self._idle.put(worker)

    def abandon(self) -> None:
        """Make the runs that are under way give up."""
        self._closing.set()

    def close(self) -> None:
        """End the processes, once no worker is borrowed."""
        for worker in self._all:
            worker.close()
