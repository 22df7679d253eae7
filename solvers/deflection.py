"""A static load, applied in small or large deflection, to a perfect or an imperfect part."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from ..core.errors import SolveError
from ..models.analyses import LoadToYield, Static
from ..models.model import Model
from .job import Job, State
from .linear import respond, tightening
from .path import Path


class Deflection:
    """`tightened` is the state before the load; `state` is the last one reached."""

    def __init__(self, job: Job, key: str, spec: Static | LoadToYield) -> None:
        self.job = job = _imperfect(job, key, spec)
        loading = job.on_root(lambda: job.model.loading(spec.loads))
        self._path = Path(job, loading) if spec.large_deflection else None
        if self._path:
            self.tightened, self.slope = self._path.start.state, self._path.start.slope
        else:
            self.tightened = replace(tightening(job).state, loading=loading)
            self.slope = respond(job, loading)
        self.state = self.tightened

    def advance(self, factor: float) -> Iterator[State]:
        """Each state on the way to this load factor. Raises PathEnds if there is no way."""
        for self.state in self._path.advance(factor) if self._path else [self.estimate(factor)]:
            yield self.state

    def reach(self, factor: float) -> State:
        for _ in self.advance(factor):
            pass
        return self.state

    def estimate(self, factor: float) -> State:
        """The state that small-deflection theory gives."""
        return replace(
            self.tightened, u=self.tightened.u + factor * self.slope, factor=factor, large=False
        )

    def restart(self) -> None:
        self.state = self.tightened
        if self._path:
            self._path.restart()

    def close(self) -> None:
        if self._path:
            self._path.close()


def _imperfect(job: Job, key: str, spec: Static | LoadToYield) -> Job:
    flaw = spec.imperfection
    if flaw is None:
        return job

    def bend() -> Model:
        shapes = job.results[flaw.buckling].shapes
        if flaw.mode > len(shapes):
            raise SolveError(
                f"{key}.imperfection.mode: '{flaw.buckling}' found only {len(shapes)} modes."
            )
        deviation = flaw.amplitude * shapes[flaw.mode - 1].displacement
        return job.model.crooked(deviation, f"{key}.imperfection.amplitude")

    job.children.append(Job(job.comm, job.case, job.on_root(bend), job.log, job.method))
    return job.children[-1]
