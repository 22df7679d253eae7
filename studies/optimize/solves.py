"""The solves of a search. Rank 0 alone runs it, and calls the other ranks to each."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ...core.errors import LamellaError
from ...core.log import Log
from ...core.parallel import all_fail_together, on_root
from ..case_keys import Base
from ..points.store import Store, fingerprint, guide_of, solve_point

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Solver:
    def __init__(self, base: Base, store: Store, comm: Intracomm) -> None:
        self.base, self.store, self.comm, self.solved = base, store, comm, 0
        self._guide = guide_of(base)

    def solve(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Raises InputError if these values make no valid case."""
        mark = fingerprint(self.base.case(changes), self._guide)
        if content := self.store.finished(mark):
            return content
        self.solved += 1
        # The search catches errors, so one of this rank alone must end the job before that.
        self.comm.bcast((changes, mark))
        with all_fail_together(self.comm):
            content = self._together(changes, mark)
        self.store.save(content)
        return content

    def _serve(self) -> None:
        while task := self.comm.bcast(None):
            with all_fail_together(self.comm):
                self._together(*task)

    def _together(self, changes: dict[str, Any], mark: str) -> dict[str, Any]:
        return solve_point(
            self.base.case(changes), self._guide, mark, self.comm, Log(lambda _: None)
        )

    def during(self, search: Callable[[], None]) -> None:
        """Collective. Rank 0 does the search, and every rank raises its error."""
        failure = None
        if self.comm.rank == 0:
            try:
                search()
            except LamellaError as error:
                failure = error
            self.comm.bcast(None)
        else:
            self._serve()

        def conclude() -> None:
            if failure:
                raise failure

        on_root(self.comm, conclude)
