"""What a validation case yields, and how it solves its models."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ...models.case import Case
from ...models.case_file import read_case
from ...results.types import Results
from ..examples import EXAMPLES
from ..run import run


@dataclass(frozen=True)
class Check:
    """One result against its reference, both in SI units."""

    quantity: str
    reference: float
    origin: str
    result: float
    unit: str
    tolerance: float  # of the difference, as a share of the reference
    known: str = ""  # why the reference cannot be met

    @property
    def difference(self) -> float:
        return float(self.result / self.reference - 1)

    @property
    def status(self) -> Literal["pass", "known", "miss"]:
        """A reference with a known fault is never a pass. Other checks must pin such a result."""
        if self.known:
            return "known" if 0 < 1 + self.difference < math.inf else "miss"
        return "pass" if abs(self.difference) <= self.tolerance else "miss"


@dataclass(frozen=True)
class Curve:
    """Numbers for a plot."""

    name: str
    columns: dict[str, Sequence[float]]  # the first is the abscissa


Findings = Iterable[Check | Curve]


@dataclass(frozen=True)
class Study:
    name: str
    summary: str
    work: Callable[[], Findings]
    cost: float  # roughly in seconds, to share the cases among ranks
    quick: bool = False


def solve(**keys: Any) -> Results:
    """On this rank alone."""
    return _run(Case(**keys))


def solve_example(name: str, changes: dict[str, Any] | None = None) -> Results:
    return _run(read_case(EXAMPLES / f"{name}.toml", changes))


def _run(case: Case) -> Results:
    from mpi4py import MPI

    return run(case, comm=MPI.COMM_SELF)


def material(young: str, poisson: float, density: str | None = None) -> dict[str, Any]:
    """The `[materials]` of a part in one piece."""
    return {"metal": {"young": young, "poisson": poisson, "density": density}}


def block(length: str, width: str, height: str) -> dict[str, Any]:
    return {"kind": "block", "length": length, "width": width, "height": height}
