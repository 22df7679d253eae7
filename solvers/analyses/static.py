"""Static analysis, in small or large deflection."""

from __future__ import annotations

from ...models.case.analyses import Static
from ...results.types import AnalysisResult
from ..job import Job
from ..reports.static import report_levels


def solve(job: Job, name: str, spec: Static) -> AnalysisResult:
    load = job.load_path(name)
    if job.is_read(name):
        from ..fatigue.histories import StepStart

        job.responses[name] = StepStart.of(load)
    is_asked = job.case.convergence and job.case.convergence.results
    has_history = job.case.has_contact or spec.snap_through or not spec.is_rising
    is_whole = is_asked or has_history or not job.system.is_draft
    return report_levels(job, name, load, spec.levels if is_whole else spec.levels[-1:])
