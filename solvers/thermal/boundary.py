"""The loads of a heat analysis, on this rank's cells."""

from __future__ import annotations

import numpy as np

from ...core.errors import InputError
from ...geometry.mesh.cell_types import LINE3
from ...geometry.mesh.mesh import Region
from ...geometry.mesh.quadrature import Quadrature
from ...models.case.loads import Load
from ...models.case.temperatures import TemperatureField
from ...models.solid.sampling import CellRule, sample_times
from ..linalg.matrix import Matrix
from .conduction import Conduction
from .resolution import too_sharp

STEFAN_BOLTZMANN = 5.670374419e-8
_STAGE_TIMES = np.linspace(0, 1, 5)  # of a step: about where its stages see the loads
_BATCH = 200_000  # values of a formula
_MAX_MISS = 0.01  # of the range of temperatures, between a held region's nodes


def blur(start: float, step: float) -> float:
    """The share of a step's change that the rounding of its times leaves in doubt."""
    return float(16 * np.spacing(start + step) / step)


class HeatLoads:
    """Every method is collective."""

    def __init__(
        self, heat: Conduction, loads: dict[str, Load], regions: dict[str, Region], duration: float
    ) -> None:
        self._heat, self._loads, mesh, size = heat, loads, heat.space.mesh, heat.layout.size
        self._rules = {n: Quadrature(mesh, regions[n]) for n, load in loads.items() if load.is_flow}
        held = {n: mesh.all_nodes(regions[n]) for n, load in loads.items() if not load.is_flow}
        self._nodes = {name: nodes[nodes < size] for name, nodes in held.items()}
        self._holders = np.bincount(
            np.concatenate([[], *self._nodes.values()]).astype(int), None, size
        )
        self.is_held = self._holders > 0
        self.is_linear = not any(load.radiation for load in loads.values())
        self.clashes: list[str] = []
        self.ambients = ambients = [
            own.ambient for load in loads.values() if (own := load.convection or load.radiation)
        ]
        # The least and the greatest temperature that the loads have named so far.
        self.span = [min(ambients, default=np.inf), max(ambients, default=-np.inf)]
        self._regions = regions
        self._fields = {name: load.field for name, load in loads.items() if load.field}
        # Of each formula of time: the places that it tells apart, and times that show all it does.
        self._histories: list[tuple[TemperatureField, np.ndarray, np.ndarray]] = []
        for name, field in self._fields.items():
            if "t" in field.variables:
                points = np.vstack(mesh.partition.collect(mesh.points[self._nodes[name]]))
                points = points * np.isin(list("xyz"), list(field.variables))
                first = np.unique((points / mesh.extent).round(9), True, axis=0)[1]
                points = points[first]
                self._histories.append((field, points, sample_times(field, points, duration)))

    def is_followed(self, start: float, step: float, tolerance: float, span: float) -> bool:
        """Whether the stages of a step show each formula, to a share of the range `span`.

        It is the same on all ranks, and takes no message.
        """
        for field, points, times in self._histories:
            known = field.at(points, (start + step * _STAGE_TIMES)[:, None])
            allowed = tolerance * np.minimum(max(span, np.ptp(known)), known.min(axis=0))
            allowed += blur(start, step) * np.ptp(known, axis=0)
            inside = times[slice(*np.searchsorted(times, [start, start + step]))]
            shares = np.r_[_STAGE_TIMES[1:] - 1 / 8, (inside - start) / step]
            for own in np.array_split(shares, 1 + len(shares) * len(points) // _BATCH):
                weights = np.vander(own, len(known)) @ np.linalg.inv(np.vander(_STAGE_TIMES))
                misses = np.abs(field.at(points, (start + step * own)[:, None]) - weights @ known)
                if ((misses > allowed) & (allowed > 0)).any():  # `held` refuses the rest
                    return False
        return True

    def unresolved(self, end: float, span: float) -> list[str]:
        """Warnings of formulas that the nodes have missed up to this time."""
        mesh, found = self._heat.space.mesh, []
        kinds = {"volume": mesh.cell, "face": mesh.cell.side_type}
        kinds["edge"] = LINE3.of_degree(mesh.degree)
        for name, field in self._fields.items():
            region = self._regions[name]
            if (kind := kinds.get(region.kind)) is None or field.variables <= {"t"}:
                continue
            nodes, duration = mesh.connectivity(region), end * ("t" in field.variables)
            rule = CellRule(kind, mesh.points[nodes], mesh.partition, field, duration)
            misses = rule.interpolation_misses(field)
            if (worst := mesh.partition.max(misses.max(initial=0))) > _MAX_MISS * span:
                what = f"it is held up to {worst:.2g} K off"
                found.append(too_sharp(f"loads.{name}", what, mesh, misses, nodes))
        return found

    def held(self, time: float) -> np.ndarray:
        """The held temperatures, and zero elsewhere. Where two loads meet, their mean."""
        space, total, values = self._heat.space, np.zeros(len(self.is_held)), {}
        for name, nodes in self._nodes.items():
            load = self._loads[name]
            values[name] = load.temperatures(space.mesh.points[nodes], time)
            total[nodes] += values[name] / self._holders[nodes]
        for name, own in values.items():
            miss = np.abs(own / total[self._nodes[name]] - 1) if (own > 0).all() else [np.inf]
            ends = (np.max(each, initial=-np.inf) for each in (miss, -own, own))
            miss, low, high = space.mesh.partition.max(
                np.nan_to_num(list(ends), nan=np.inf, posinf=np.inf)
            )
            if miss == np.inf:
                raise InputError(
                    f"loads.{name}.temperature.formula: it is not above 0 K everywhere. Mend it."
                )
            self.clashes += [name] * bool(miss > 1e-6 and name not in self.clashes)
            self.span = [min(self.span[0], -low), max(self.span[1], high)]
        return total

    def inflows(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        """Of each load that holds no temperature."""
        field, found = self._heat.ghosted(vector), {}
        for name, rule in self._rules.items():
            density = self._flux(name, rule.sample(field[:, None])[..., 0])[0]
            found[name] = self._heat.assembled(rule.spread(density[..., None])[:, 0])
        return found

    def matrix(self, vector: np.ndarray) -> Matrix:
        """Minus the derivative of all inflows."""
        field, numbers, matrix = self._heat.ghosted(vector), self._heat.space.numbers, Matrix()
        for name, rule in self._rules.items():
            if self._loads[name].heat is None:
                rates = rule.weights * self._flux(name, rule.sample(field[:, None])[..., 0])[1]
                blocks = rule.shapes.T @ (rates[..., None] * rule.shapes)
                nodes = numbers[rule.connectivity]
                rows, columns = (
                    own.ravel() for own in np.broadcast_arrays(nodes[:, :, None], nodes[:, None])
                )
                matrix += Matrix.of_blocks(
                    self._heat.pattern, rows, columns, blocks.reshape(-1, 1, 1)
                )
        return matrix

    def totals(self, vector: np.ndarray, reactions: np.ndarray) -> dict[str, float]:
        """Into the part. Loads that hold the same node share its flow."""
        flows = self.inflows(vector)
        flows |= {
            name: reactions[nodes] / self._holders[nodes] for name, nodes in self._nodes.items()
        }
        return {name: float(self._heat.layout.sum(flows[name].sum())) for name in self._loads}

    def _flux(self, name: str, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Into the part, and minus its derivative."""
        load, ones = self._loads[name], np.ones_like(at)
        if load.convection:
            rate = load.convection.coefficient
            return rate * (load.convection.ambient - at), rate * ones
        if load.radiation:
            rate, cube = load.radiation.emissivity * STEFAN_BOLTZMANN, np.abs(at) ** 3
            return rate * (load.radiation.ambient**4 - at * cube), 4 * rate * cube
        return (load.heat or 0) / self._rules[name].size * ones, 0 * ones
