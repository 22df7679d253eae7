"""Checks of a model against its analyses, made before anything is solved."""

from __future__ import annotations

import numpy as np

from ..core.errors import InputError
from ..core.schema import AXES
from ..geometry.mesh.mesh import Mesh, RegionKind
from ..geometry.mesh.overlap import Opposite, Overlap
from ..geometry.mesh.quadrature import Quadrature
from ..geometry.mesh.wording import length_text
from .balance import not_restrained, require_balance
from .boundary.coupling import Coupling
from .boundary.rigid import in_plane
from .case.analyses import (
    Buckling,
    Harmonic,
    Heat,
    LoadToYield,
    Lossy,
    Modal,
    ShaftFatigue,
    Static,
    Stiffness,
    ThermalNoise,
)
from .case.case import Case
from .case.dynamics import Driven
from .case.steps import load_step
from .gauges.placed_probes import RegionProbe
from .gauges.round_section import RoundSection
from .joints.bridges import covered_areas, width_of
from .joints.interfaces import Interface, drawn_gaps
from .placement import Placement
from .thermal_checks import (
    check_heat,
    check_losses,
    check_temperatures,
    thermal_warnings,
    used_materials,
)

_NO_SHIFT = 1e-6  # of a prescribed displacement, in the held directions
_WIDE_GAP = 0.1  # of a tie's width
_MAX_COVERED = 0.005  # of a loaded or held face
_NO_FORCE = 1e-12  # of a load, in the free directions


def check_model(case: Case, model: Placement, paired: Overlap) -> list[str]:
    """Refuse what cannot be solved, and return warnings for what looks unintended.

    `paired` has the faces that are tied or in contact without sharing nodes.
    """
    if model.mesh.dim == 2:
        _refuse_out_of_plane(case)
    for name, load in case.loads.items():
        if load.gravity or load.spin or load.temperature_change:
            needed = "expansion" if load.temperature_change else "density"
            _require(case, model, needed, model.mesh.region(load.on, "").cells, f"loads.{name}")
        for label, mass in case.masses.items() if load.spin else ():
            if np.ptp(mass.inertia or 0):
                raise InputError(
                    f"masses.{label}.inertia: loads.{name} would leave out the moment that spin "
                    "puts on it. Draw that body, or give it as several point masses."
                )
    for name, analysis in case.analyses.items():
        if isinstance(analysis, Heat):
            check_heat(case, model, name, paired)
        else:
            _check_analysis(case, model, name)

    warnings = [
        w for name, m in case.materials.items() for w in m.unit_warnings(f"materials.{name}")
    ]
    warnings += thermal_warnings(case, model)
    for name, support in case.supports.items():
        shift = np.linalg.norm(support.displacement or 0)
        if support.stiffness and not any(support.stiffness):
            warnings.append(f"supports.{name}.stiffness: it is zero, so it holds nothing.")
        moved = np.abs(model.restraints.supports[name].values).max()
        if moved < _NO_SHIFT * np.linalg.norm(support.rotation or 0) * model.mesh.extent:
            warnings.append(
                f"supports.{name}.rotation: it moves the region only in directions that are free, "
                "so it does nothing. Add those to `fix`."
            )
        elif moved < _NO_SHIFT * shift:
            warnings.append(
                f"supports.{name}.displacement: it lies along the face, which slides, so it moves "
                "nothing. Name the axes in `fix` instead."
            )
    used = {load for analysis in case.analyses.values() for load in analysis.load_names()}
    for name, loading in model.loads.items():
        if name not in used:
            warnings.append(
                f"loads.{name}: no analysis uses it. A load changes frequencies only through a "
                "static analysis named as `preload`."
            )
        if case.loads[name].is_flow or case.loads[name].temperature is not None:
            continue
        forces = loading.forces()
        unheld = np.abs(model.restraints.free_part(forces)).max()
        if unheld <= _NO_FORCE * np.abs(forces).max() and not loading.strain.any():
            warnings.append(f"loads.{name}: it is zero, or goes straight into a support.")
    warnings += [
        f"probes.{name}.at: a straight edge cannot show a turn about itself, so this point's "
        "motion leaves that turn out. Use a face."
        for name, probe in model.probes.items()
        if case.probes[name].at and isinstance(probe, RegionProbe) and probe.loses_lever
    ]
    return warnings


def bridge_warnings(case: Case, mesh: Mesh, ties: dict[str, Interface]) -> list[str]:
    """Where meshes do not match, a face is not cut at the rim of its tie."""
    covered, warnings = np.zeros(mesh.neighbours.shape), []
    for name, tie in ties.items():
        if not len(bridge := tie.bridge.joined):
            continue
        found = Opposite.centres(mesh, bridge.overlap)
        areas = found.areas[:, 0]
        covered += covered_areas(mesh, bridge.overlap, areas)
        width = float(width_of(mesh, areas.sum()))
        if (gap := np.average(np.abs(found.gaps[:, 0]), weights=areas)) > _WIDE_GAP * width:
            warnings.append(
                f"ties.{name}.gap: it bridges {gap * 1e3:.3g} mm, and is only about "
                f"{width * 1e3:.3g} mm wide. Its stiffness is that of no real joint. Draw what "
                "fills the gap as a body."
            )
    for group in ("supports", "loads", "masses") if covered.any() else ():
        for name, table in getattr(case, group).items():
            region = mesh.region(table.on, "")
            area = covered[region.cells, region.local].sum() if region.kind == "face" else 0
            if (share := area / Quadrature(mesh, region).size) > _MAX_COVERED:
                warnings.append(
                    f"{group}.{name}.on: {share:.0%} of this face is tied to another body, and "
                    "counts too. Select less of it with `box`, or split it in the CAD program."
                )
    return warnings


def contact_warnings(mesh: Mesh, ties: dict[str, Interface]) -> list[str]:
    warnings = []
    for name, interface in ties.items():
        if not (interface.is_contact and len(interface.is_tied)):
            continue
        if not (len(interface.bridge) or (~interface.tied).any()):
            raise InputError(
                f"ties.{name}: it is only one element wide between tied edges, so it cannot "
                "open. Refine the mesh there."
            )
        drawn, tie = drawn_gaps(mesh, interface), interface.tie
        least, doubt = (float(f"{size:.3g}") for size in (drawn.gaps.min(), drawn.doubt))
        if tie.gap and tie.interference is None and least > mesh.tolerance:
            warnings.append(
                f"ties.{name}.gap: a contact keeps the {length_text(least, 0)} that is drawn, and "
                f"bears only once that has closed. To start it touching, add "
                f'interference = "{length_text(least, 0)}".'
            )
        if doubt > mesh.tolerance:
            warnings.append(
                f"ties.{name}: the cells follow its curved faces only to about "
                f"{length_text(doubt, 0)}, so the gap is as uncertain. Faces that are nearer all "
                "over count as touching. Refine them, or draw them touching and give "
                "`interference`."
            )
    return warnings


def _check_analysis(case: Case, model: Placement, name: str) -> None:
    mesh, analysis, key = model.mesh, case.analyses[name], f"analyses.{name}"
    free = ", ".join(model.unrestrained.names)
    for label, material in used_materials(case, model.materials.index).items():
        if not material.is_elastic:
            raise InputError(f"materials.{label}.young: missing, and {key} needs it. Add it.")
    check_temperatures(case, model, name)
    if isinstance(analysis, Lossy):
        check_losses(case, model, name)
    if isinstance(analysis, ThermalNoise):
        kinds: tuple[RegionKind, ...] = ("face",) if analysis.spot_radius else ()
        mesh.region(analysis.on, f"{key}.on", *kinds)
        if analysis.spot_radius and mesh.dim == 2:
            raise InputError(
                f"{key}.spot_radius: a spot needs a solid. Set geometry.plane_stress = false."
            )
    if getattr(analysis, "large_deflection", False):
        _check_large_deflection(case, mesh.dim, key)
    preload = case.analyses.get(getattr(analysis, "preload", None) or "")
    if getattr(preload, "inertia_relief", False):
        raise InputError(f"{key}.preload: a state of inertia relief cannot be one. Hold the part.")
    is_relieved = getattr(analysis, "inertia_relief", False)
    if is_relieved and (case.has_contact or not (free or load_step(case, name).released)):
        why = "a contact cannot have it" if free else "the supports leave no motion free"
        raise InputError(f"{key}.inertia_relief: {why}. Turn it off.")
    if analysis.is_dynamic or is_relieved:
        _require(case, model, "density", np.arange(len(mesh.cells)), key)
        if not model.mass:
            raise InputError(f"{key}: the model has no mass. Give a material a density.")
    elif free and isinstance(analysis, Static | LoadToYield) and not case.has_contact:
        if not preload:
            require_balance(model, model.loading(load_step(case, name).loads), key)
    elif free and not (isinstance(analysis, Stiffness) and analysis.preload):
        raise not_restrained(model, key)

    if isinstance(analysis, Static | LoadToYield):
        is_tight = (case.bolts or case.has_contact) and analysis.type == "static"
        if load_step(case, name).is_idle and (preload or not is_tight):
            raise InputError(f"{key}.loads: nothing loads the model. Name at least one load.")
        if analysis.imperfection:
            count = getattr(case.analyses[analysis.imperfection.buckling], "count", 0)
            if analysis.imperfection.mode > count:
                raise InputError(
                    f"{key}.imperfection.mode: above the buckling analysis's `count`. Raise that."
                )
    if isinstance(analysis, LoadToYield):
        cells = mesh.region(analysis.on, f"{key}.on", "volume").cells
        if analysis.allowable is None:
            _require(case, model, "strength", cells, f"{key} without `allowable`")
    if isinstance(analysis, ShaftFatigue):
        _require(
            case, model, "strength", RoundSection.place(mesh, analysis.on, f"{key}.on").cells, key
        )
    if isinstance(analysis, Modal | Buckling):
        held = np.eye(mesh.dim) - model.restraints.projections[:, : mesh.dim, : mesh.dim]
        most = (len(mesh.points) * mesh.dim - round(np.einsum("nii", held).sum())) // 4
        if analysis.count > most:
            raise InputError(f"{key}.count: this mesh resolves at most {most} modes. Refine it.")
    if isinstance(analysis, Harmonic | Driven):
        free = "" if analysis.preload else free  # which may hold it, as the solver will tell
        if free and not analysis.load_names():
            raise InputError(
                f"{key}: the base cannot drive a model that is free in {free}. Add [supports]."
            )
        for load in analysis.load_names():
            if case.loads[load].temperature_change is not None or case.loads[load].spin:
                what = "a spin" if case.loads[load].spin else "a temperature"
                raise InputError(f"{key}.loads: {what} cannot drive a vibration. Leave it out.")
    if isinstance(analysis, Driven):
        analysis.load_size(case.loads, key)
    if isinstance(analysis, Harmonic):
        if free and min(analysis.frequencies or analysis.range or (0,)) == 0:
            raise InputError(
                f"{key}: at 0 Hz the model drifts in {free}. Start above 0 Hz, or add [supports]."
            )
        if not case.probes:
            raise InputError(f"{key}: the response is read at probes. Add one under [probes].")
    if isinstance(analysis, Stiffness):
        coupling = Coupling(mesh, mesh.region(analysis.on, f"{key}.on"))
        coupling.require_moments(np.eye(6)[in_plane(mesh.dim), 3:], f"{key}.on")
        if np.isin(coupling.nodes, model.restraints.nodes).all():
            raise InputError(
                f"{key}.on: a support holds this region. Choose one that is free to move."
            )


def _check_large_deflection(case: Case, dim: int, key: str) -> None:
    for name, support in case.supports.items():
        if support.is_curved:
            raise InputError(
                f"supports.{name}.fix: it holds for small turns only, and {key} has large ones. "
                "Turn large_deflection off, or hold an edge on the axis as the hinge."
            )
        if any(support.rotation or ()) and not set(AXES[:dim]) <= set(support.fix):
            raise InputError(
                f'supports.{name}.rotation: for large turns, as in {key}, write fix = "all".'
            )


def _require(case: Case, model: Placement, needed: str, cells: np.ndarray, user: str) -> None:
    missing = cells[np.isnan(getattr(model.materials, needed)[cells].reshape(len(cells), -1)[:, 0])]
    if len(missing):
        name = list(case.materials)[model.materials.index[missing[0]]]
        raise InputError(f"materials.{name}.{needed}: missing, and {user} needs it. Add it.")


def _refuse_out_of_plane(case: Case) -> None:
    """A plane-stress model would silently drop these components."""
    vectors = "force bearing gravity displacement axis at about direction base_displacement "
    vectors += "base_acceleration base_direction"
    tables = {
        f"{group}.{name}": table
        for group in ("loads", "supports", "masses", "bolts", "analyses")
        for name, table in getattr(case, group).items()
    }
    tables |= {f"loads.{name}.hydrostatic": load.hydrostatic for name, load in case.loads.items()}
    for name, table in tables.items():
        for key in (*vectors.split(), "moment", "rotation"):
            vector = getattr(table, key, None) or (0, 0, 0)
            if any(vector[:2]) if key in ("moment", "rotation") else vector[2]:
                raise InputError(
                    f"{name}.{key}: it leaves the x-y plane. Write 0 for that "
                    "component, or set geometry.plane_stress = false."
                )
        spin = getattr(table, "spin", None)
        if spin and any(spin.axis[:2]) and (spin.axis[2] or spin.point[2]):
            raise InputError(
                f"{name}.spin: its axis must lie along z, or in the x-y plane. Change it, or "
                "set geometry.plane_stress = false."
            )
