"""Progress for the user, and what a run cost."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter


class Log:
    def __init__(self, progress: Callable[[str], None]) -> None:
        self.progress = progress
        self.seconds: dict[str, float] = {}
        self.counts: Counter[str] = Counter()

    @contextmanager
    def step(self, name: str, announce: bool = True) -> Iterator[None]:
        if announce:
            self.progress(name)
        start = perf_counter() - sum(self.seconds.values())  # a step within it counts by itself
        try:
            yield
        finally:
            self.add(name, perf_counter() - sum(self.seconds.values()) - start)

    def add(self, name: str, seconds: float) -> None:
        self.seconds[name] = self.seconds.get(name, 0.0) + seconds
