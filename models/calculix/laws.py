"""The cards of plasticity and rubber, and the analyses that a deck with them can hold."""

from __future__ import annotations

import numpy as np

from ..case.analyses import Modal, Static
from ..case.case import Case
from ..case.curves import ROOM
from ..case.materials import Material
from .cards import MPA, line
from .differences import Omission

_FAR = 10.0  # a plastic strain: CalculiX hardens no further than its table goes


def plastic_cards(material: Material, temperatures: list[float]) -> list[str]:
    """`temperatures` are those of a deck that has absolute ones."""
    own = material.plasticity
    assert own is not None
    strains, stresses = own.table(material.isotropic[0])
    curve = own.yield_stress
    varies = curve and not curve.is_constant and temperatures
    cards = [f"*PLASTIC, HARDENING={own.kind.upper()}"]
    for at in temperatures if varies else [ROOM]:
        scaled = stresses * (curve(at) / stresses[0] if curve else 1)
        rows = np.column_stack(
            [np.r_[scaled, scaled[-1] + _FAR * own.last_slope], [*strains, strains[-1] + _FAR]]
        )
        cards += [
            line(MPA * stress, strain, *[at] * bool(varies)) for stress, strain in rows.tolist()
        ]
    return cards


def rubber_cards(material: Material, rows: list[tuple[float, ...]]) -> list[str]:
    """Each row has a factor on the moduli, and perhaps its temperature."""
    assert material.hyperelastic is not None
    c10, c01, bulk = (MPA * own for own in material.hyperelastic.constants)
    values = (line(own * c10, own * c01, 2 / (own * bulk), *at) for own, *at in rows)
    return ["*HYPERELASTIC, MOONEY-RIVLIN", *values]


def omission_by_laws(case: Case, name: str) -> Omission | None:
    spec, order = case.analyses[name], case.order()
    if case.has_large_deflection and any(own.hyperelastic for own in case.materials.values()):
        is_large = any(getattr(case.analyses[n], "large_deflection", 0) for n in case.stages(name))
        is_at_rest = isinstance(spec, Modal) and not (spec.preload or case.bolts)
        if not (is_large or is_at_rest):
            return Omission.SMALL_RUBBER
    if not case.has_plasticity:
        return None
    earlier = [own for own in order[: order.index(name)] if isinstance(case.analyses[own], Static)]
    if isinstance(spec, Modal) and not (earlier or spec.preload or case.bolts):
        return None
    if not isinstance(spec, Static) or earlier != case.stages(name)[:-1]:
        return Omission.YIELDED
    theories = {getattr(case.analyses[own], "large_deflection", 0) for own in case.stages(name)}
    return Omission.YIELDED if len(theories) > 1 else None
