"""What a run does for `[sensitivity]` and `[tolerances]`, once its own results stand."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import LamellaError
from ...core.log import Log
from ...core.parallel import all_fail_together
from ...models.case.case import Case
from ..accuracy.adaptive_loop import Outcome
from .inputs import Inputs
from .sensitivity import add_sensitivity
from .tolerances import Spread, ToleranceStudy

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

SAMPLES = "samples"  # in a run's folder: the solves of its tolerances


class GradientStudy:
    """Every method is collective."""

    def __init__(self, case: Case, comm: Intracomm, log: Log, output: str | Path | None) -> None:
        """Raises InputError if the case names an input that it does not have."""
        self._comm, self._log = comm, log
        self._by = case.sensitivity and Inputs(case, case.sensitivity.by, "sensitivity.by")
        self._spread = case.tolerances and Spread(case)
        self._folder = None if output is None else Path(output, SAMPLES)

    def add_to(self, outcome: Outcome) -> int:
        """Returns the exit status. A failure leaves the run's own results as they are."""
        try:
            with all_fail_together(self._comm):
                if self._by:
                    with self._log.step("sensitivity", announce=False):
                        add_sensitivity(self._comm, self._log, self._by, outcome)
                if self._spread:
                    with self._log.step("tolerances", announce=False):
                        given = self._spread, outcome, self._folder
                        ToleranceStudy(self._comm, self._log, *given).add_results()
        except LamellaError as error:
            results = outcome.answer.results
            results.status, results.extras["error"] = "failed", str(error)
            return error.exit_status
        return 0
