"""Distributed matrices, kept as sums of terms so that K - σM costs no copy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .condensed import CondensedTerm
from .pattern import Pattern
from .terms import (
    AssembledTerm,
    CouplingTerm,
    LowRankTerm,
    PropTerm,
    SparseTerm,
    Term,
    summed_blocks,
)


@dataclass(frozen=True)
class Matrix:
    """A sum of coefficient × term. It knows nothing of the supports."""

    terms: tuple[tuple[float, Term], ...] = ()

    @classmethod
    def of(cls, *terms: Term) -> Matrix:
        return cls(tuple((1.0, term) for term in terms))

    @classmethod
    def of_blocks(
        cls, pattern: Pattern, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
    ) -> Matrix:
        """Between any pairs of nodes, by global numbers, given on any rank. Repeats add up."""
        layout, count = pattern.layout, np.int64(pattern.layout.firsts[-1])
        rows, columns, values = layout.to_owners(rows, columns, values)
        keys, slots = np.unique(rows * count + columns, return_inverse=True)
        summed = summed_blocks(slots, values, len(keys))
        rows, columns = np.divmod(keys, count)
        entries = pattern.find(rows, columns)
        inside, outside = np.flatnonzero(entries >= 0), entries < 0
        inside = inside[np.argsort(entries[inside])]
        terms: list[Term] = [SparseTerm(pattern, entries[inside], summed[inside])]
        if layout.sum(outside.sum()):
            rows = rows[outside] - layout.first
            terms.append(CouplingTerm(layout, rows, columns[outside], summed[outside]))
        return cls.of(*terms)

    @property
    def couplings(self) -> list[tuple[float, CouplingTerm]]:
        """The terms that lie outside the pattern."""
        return [
            (coefficient, term)
            for coefficient, term in self.terms
            if isinstance(term, CouplingTerm)
        ]

    @property
    def condensed(self) -> tuple[float, CondensedTerm] | None:
        """The one term of unknowns that are not displacements."""
        found = [(own, term) for own, term in self.terms if own and isinstance(term, CondensedTerm)]
        assert len(found) < 2
        return found[0] if found else None

    @property
    def is_propped(self) -> bool:
        return any(isinstance(term, PropTerm) for _, term in self.terms)

    def within_exact(self) -> Matrix:
        """These new terms, marked as counted in the exact product of another one."""
        for _, term in self.terms:
            if isinstance(term, SparseTerm | CouplingTerm):
                term.exact = np.zeros_like
        return self

    def __add__(self, other: Matrix) -> Matrix:
        return Matrix(self.terms + other.terms)

    def __mul__(self, coefficient: float) -> Matrix:
        return Matrix(tuple((float(coefficient) * own, term) for own, term in self.terms))

    def times(self, local: np.ndarray, exact: bool = False) -> np.ndarray:
        """The product with one local field, or with each of several."""
        if local.ndim == 2:
            return np.array([self.times(row, exact) for row in local]).reshape(local.shape)
        product = np.zeros_like(local)
        for coefficient, term in self.terms:
            times = exact and getattr(term, "exact", None)
            product += coefficient * (times or term.times)(local)
        return product

    def blocks(self, entries: np.ndarray, dim: int) -> np.ndarray:
        """The sum of the sparse terms at these entries of the pattern."""
        blocks = np.zeros((len(entries), dim, dim))
        for coefficient, term in self.terms:
            if isinstance(term, AssembledTerm | SparseTerm):
                term.add_to(blocks, entries, coefficient)
        return blocks

    def low_rank(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The vectors and weights of all dense terms."""
        dense = ((f, own.undoing if isinstance(own, PropTerm) else own) for f, own in self.terms)
        terms = [(f, term) for f, term in dense if f and isinstance(term, LowRankTerm)]
        return (
            np.concatenate([np.empty((0, size)), *(term.vectors for _, term in terms)]),
            np.concatenate(
                [np.empty(0), *(coefficient * term.weights for coefficient, term in terms)]
            ),
        )
