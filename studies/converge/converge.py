"""Refining a case's mesh until its results settle."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

from ...core.dotted_keys import dotted
from ...core.errors import InputError, reason
from ...core.log import Log
from ...core.parallel import all_fail_together, from_root, on_root, world
from ...models.case.case import Case
from ...models.case.case_file import read_case
from ...models.case.convergence import Convergence
from ...results.folder.contents import Wanted
from ...results.types import Results
from ..accuracy.adaptive_loop import Outcome
from ..accuracy.estimates import unsettled_by_assumptions
from ..accuracy.first_model import starts_coarse
from ..accuracy.interest import Content, QuantityOfInterest, of_interest
from ..provenance import case_hash
from ..run_folder import Output, noting_failure
from ..solve import RunError, solve_once
from .report import Level, add_tables, judge, singular_warning

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# A result that seems singular gets one more mesh, unless that has more unknowns than this.
CHEAP = 300_000
_FREE_STEP = 1.5  # in `refine`, from one free mesh to the next
_MIN_GROWTH = 1.5  # in cells: a mesh that hardly differs would pass for a settled one
_MAX_STEPS = 16
_ACCURACY = "value", "unit", "error", "relative_error", "status", "uncorrected"
_REMAINDER = 0.3  # of the difference between the last two degrees: what is likely to be left


def converge(
    case: Case | str | Path,
    output: str | Path | None = None,
    *,
    results: str | Sequence[str] | None = None,
    tolerance: float | str | None = None,
    max_unknowns: int | None = None,
    comm: Intracomm | None = None,
    fields: bool = True,
    report: bool = True,
    figures: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Results:
    """As `run`, on ever finer meshes until the results' estimated errors are within the tolerance.

    The three settings replace those of the case's `[convergence]` table. Returns the finest mesh's
    results, with the estimates under "convergence". Results that do not settle get a warning.
    """
    comm = world() if comm is None else comm
    with all_fail_together(comm):
        source = None if isinstance(case, Case) else Path(case)
        with noting_failure(output, comm.rank == 0):
            case = case if isinstance(case, Case) else read_case(case)
            case = asking_for(case, results=results, tolerance=tolerance, max_unknowns=max_unknowns)
        log = Log(progress or (lambda _: None))
        return refine(case, source, output, comm, log, Wanted(fields, report, figures))


def asking_for(case: Case, **settings: Any) -> Case:
    """The case with a `[convergence]` table, in which the settings that are not None count."""
    keys = dict(case.convergence or {}) | {k: v for k, v in settings.items() if v is not None}
    try:
        return case.model_copy(update={"convergence": Convergence(**keys)})
    except InputError as error:
        raise InputError(f"convergence.{error}") from None


def refine(
    case: Case,
    source: Path | None,
    output: str | Path | None,
    comm: Intracomm,
    log: Log,
    wanted: Wanted,
) -> Results:
    """`solve_once` for a case with a `[convergence]` table."""
    start = perf_counter()
    study = _Refinement(case, source, comm, log)

    def conclude() -> None:
        results.case = case.to_dict()
        results.provenance["case_sha256"] = case_hash(case)
        results.provenance["seconds"]["total"] = perf_counter() - start

    with Output(output, comm) as folder:
        try:
            results, exit_status = study.run(folder.checkpoint), 1
        except RunError as error:  # on the case's own mesh
            results, exit_status = error.results, error.exit_status
        on_root(comm, conclude)
        folder.finish(results, log, wanted)
    if results.status != "done":
        raise RunError(results, exit_status)
    return results


class _Refinement:
    """Every rank holds the same levels, and follows rank 0's estimates."""

    def __init__(self, case: Case, source: Path | None, comm: Intracomm, log: Log) -> None:
        self.case, self.source, self.comm, self.log = case, source, comm, log
        self.convergence = case.convergence or Convergence()
        self.levels: list[Level] = []

    def run(self, keep: Callable[[Results], None]) -> Results:
        """`keep` gets each finer mesh's results, since the next mesh may get the job killed."""
        if adapted := self._adapted(keep):
            return adapted
        own = self.case.mesh.refine
        results = self._solve(own, keep)
        cell = results.model["cell_type"]
        self.dim = 3 if cell in ("tetra10", "hexahedron20") else 2
        # A finished mesh, or one that a script lays out, can only have its cells cut up.
        source = getattr(self.case.geometry, "format", None)
        structured = cell in ("quad8", "hexahedron20")
        cut_up = source in ("msh", "inp") or (structured and source is not None)
        self.nested = structured or cut_up
        self.levels = [self._level(own, results)]
        qois = self._of_interest(self.levels[0].content)
        keep(results)
        # Below refine = 1 a line of one cell stays as it is, and its share of the error unseen.
        own = math.ceil(own) if self.nested else own
        factors = [1.0] * (own > self.case.mesh.refine) + list(self._factors())
        if not cut_up and self.case.mesh.refine >= (1 if self.nested else 0):
            self._add_coarser(self.case.mesh.refine / (2 if self.nested else _FREE_STEP))

        for factor in factors:
            entries = from_root(self.comm, lambda: self._judge(qois))
            last = self.levels[-1]
            unknowns = round(last.unknowns * (own * factor / last.refine) ** self.dim)
            obstacle = ""
            if not any(self._needs_more(entry, unknowns) for entry in entries):
                break
            if unknowns > self.convergence.max_unknowns:
                obstacle = (
                    f"The next mesh would have up to {unknowns:,} unknowns: raise "
                    "convergence.max_unknowns or the tolerance."
                )
                break
            if isinstance(finer := self._attempt(own * factor), str):
                obstacle = f"The next mesh, with mesh.refine = {own * factor:g}, failed: {finer}"
                break
            if finer.model["cells"] >= _MIN_GROWTH * results.model["cells"]:
                results = finer
                self.levels.append(self._level(own * factor, results))
                keep(results)
        else:
            obstacle = "mesh.refine hardly changes this mesh. Set a smaller mesh.size."
        self._conclude(results, dict(zip(qois, entries, strict=True)), obstacle)
        return results

    def _adapted(self, keep: Callable[[Results], None]) -> Results | None:
        """As any run on a coarse free mesh, but to the case's own tolerance."""
        case = self.case
        if case.mesh.has_sizes or not starts_coarse(case) or not hasattr(case.geometry, "format"):
            return None

        def conclude(outcome: Outcome) -> None:
            self.levels = [Level(1.0, math.nan, Content(keys)) for keys in outcome.history]
            if not self.levels or outcome.answer.exit_status:
                return
            self._of_interest(self.levels[-1].content)
            entries = {}
            for estimate in outcome.estimates:
                values = [level.content.number(estimate.qoi.parts) for level in self.levels]
                likely = values[-1] + _REMAINDER * (values[-1] - values[-2])
                likely = estimate.entry["value"] if "uncorrected" in estimate.entry else likely
                limit = {"zero": 0.0, "singular": None}.get(estimate.entry["status"], likely)
                entry = estimate.entry | {"extrapolated": limit, "order": None, "values": values}
                is_open = entry["status"] == "no_estimate"
                entries[estimate.qoi] = entry | ({"status": "unsettled"} if is_open else {})
            self._conclude(outcome.answer.results, entries, outcome.why)

        results = solve_once(
            case, self.source, None, self.comm, self.log, Wanted(), conclude, keep=keep
        )
        return results if "convergence" in results.extras else None

    def _of_interest(self, content: Content) -> list[QuantityOfInterest]:
        if qois := of_interest(content.keys, self.convergence.results):
            return qois
        raise InputError("convergence.results: the analyses give no number to watch. Name one.")

    def _factors(self) -> Iterator[float]:
        """On the case's own `refine`. Whole numbers keep a structured mesh's proportions."""
        for step in range(1, _MAX_STEPS + 1):
            if not self.nested:
                yield _FREE_STEP**step
            elif self.dim == 2:
                yield 2.0**step
            else:
                yield (2.0, 3.0)[(step - 1) % 2] * 2 ** ((step - 1) // 2)

    def _solve(self, refine: float, keep: Callable[[Results], None] | None = None) -> Results:
        keys = {"refine": refine, "degree": self.case.mesh.degree or 2, "estimate": False}
        mesh = self.case.mesh.model_copy(update=keys)
        case = self.case.model_copy(update={"mesh": mesh, "convergence": None})
        log = Log(lambda text: self.log.progress(f"refine {refine:.3g}: {text}"))
        return solve_once(case, self.source, None, self.comm, log, Wanted(), keep=keep)

    def _attempt(self, refine: float) -> Results | str:
        """The results, or why there are none. No fault on this mesh may cost the others."""
        try:
            with all_fail_together(self.comm):
                return self._solve(refine)
        except Exception as error:
            return reason(error)

    def _level(self, refine: float, results: Results) -> Level:
        size = 1 / refine if self.nested else results.model["cells"] ** (-1 / self.dim)
        return Level(refine, size, Content(results.to_dict()))

    def _add_coarser(self, refine: float) -> None:
        """The cheapest third mesh, if the part allows it."""
        if isinstance(coarser := self._attempt(refine), str):
            return
        if _MIN_GROWTH * coarser.model["cells"] <= self.levels[0].content.keys["model"]["cells"]:
            self.levels.insert(0, self._level(refine, coarser))

    def _judge(self, qois: list[QuantityOfInterest]) -> list[dict[str, Any]]:
        return [judge(one, self.levels, self.convergence.tolerance, self.nested) for one in qois]

    def _needs_more(self, entry: dict[str, Any], unknowns: int) -> bool:
        if entry["status"] == "singular":
            return not entry["confirmed"] and unknowns <= min(CHEAP, self.convergence.max_unknowns)
        return bool(entry["status"] == "unsettled")

    def _conclude(
        self, results: Results, entries: dict[QuantityOfInterest, dict[str, Any]], obstacle: str
    ) -> None:
        unsettled: list[str] = []
        singular: list[str] = []
        for qoi, entry in entries.items():
            if entry["status"] == "singular":
                text = singular_warning(dotted(qoi.parts), entry)
                (results.warnings if qoi.optional else singular).append(text)
            elif entry["status"] == "unsettled":
                unsettled.append(dotted(qoi.parts))
        if unsettled:
            names = ", ".join(unsettled[:8]) + (" and more" if unsettled[8:] else "")
            has_estimates = any(entry["error"] for entry in entries.values())
            need = (
                "" if has_estimates or len(self.levels) > 2 else " An estimate takes three meshes."
            )
            results.warnings.append(
                f"convergence: not settled to {100 * self.convergence.tolerance:g} %: {names}."
                f"{need} {obstacle}"
            )
        by_parts = {qoi.parts: entry for qoi, entry in entries.items()}
        results.extras["convergence"] = {
            "tolerance": self.convergence.tolerance,
            "meshes": [
                {"refine": one.refine, "degree": one.degree, "unknowns": one.unknowns}
                for one in self.levels
            ],
            "results": {dotted(parts): entry for parts, entry in by_parts.items()},
        }
        if singular:
            results.status, results.extras["error"] = "failed", "\n".join(singular)
        results.tables = [table for table in results.tables if table.name != "accuracy"]
        accuracy = {
            dotted(parts): {key: entry[key] for key in _ACCURACY if key in entry}
            for parts, entry in by_parts.items()
        }
        results.extras["accuracy"] = unsettled_by_assumptions(results, accuracy)
        add_tables(results, self.levels, by_parts)
