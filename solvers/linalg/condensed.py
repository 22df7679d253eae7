"""A term G C⁻¹ Gᵀ, left by condensing unknowns that have no mass, such as electric potentials.

It is dense, so a factorisation takes those unknowns back: [[K, G], [Gᵀ, -C]]. With K and C positive
definite, that needs no pivoting. See Vanderbei, "Symmetric quasidefinite matrices" (1995).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .layout import Layout

type Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # global rows, columns, and values


@dataclass(frozen=True, eq=False)
class CondensedTerm:
    layout: Layout  # of the displacements
    inner: Layout  # of the condensed unknowns
    coupling: Entries  # of G, in our rows of the displacements
    own: Entries  # of C, in our rows of the others
    times: Callable[[np.ndarray], np.ndarray]

    def whole(
        self, stiffness: Any, projections: np.ndarray, coefficient: float, is_upper: bool
    ) -> tuple[Layout, Any]:
        """Collective. The layout and our rows of the whole, from those of K.

        Each rank has its displacements first, and then its other unknowns.
        """
        from scipy import sparse

        layout, inner, dim = self.layout, self.inner, self.layout.dim
        joint, starts = Layout.of_count(layout.size + inner.size, layout.comm), dim * layout.firsts

        def of_motions(numbers: np.ndarray) -> np.ndarray:
            return np.asarray(numbers + inner.firsts[layout.owners(numbers // dim)])

        def of_others(numbers: np.ndarray) -> np.ndarray:
            return np.asarray(numbers + starts[inner.owners(numbers) + 1])

        nodes, columns, values = self.coupling
        values = coefficient * np.einsum("nij,nj->ni", projections[nodes - layout.first], values)
        rows = of_motions((dim * nodes[:, None] + np.arange(dim)).ravel())
        pairs = np.sort([rows, of_others(columns).repeat(dim)], axis=0)
        outer, (first, second, capacities) = stiffness.tocoo(), self.own
        parts = [
            *(
                joint.to_owners(*own, values.ravel())
                for own in (pairs, pairs[::-1])[: 2 - is_upper]
            ),
            (outer.row + joint.first, of_motions(outer.col.astype(np.int64)), outer.data),
            (of_others(first), of_others(second), -coefficient * capacities),
        ]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        kept, shape = (columns >= rows) | (not is_upper), (joint.size, joint.firsts[-1])
        found = sparse.csr_array((values[kept], (rows[kept] - joint.first, columns[kept])), shape)
        return joint, found
