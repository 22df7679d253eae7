"""Closed-form and one-dimensional models, in numpy and scipy only.

Each takes SI floats by keyword and returns a frozen record of SI floats, whose `notes` say
where the design is outside the formula's range. `lamella calc` offers every name listed here.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .beams import column, rotating_shaft, soderberg, stepped_cantilever, tube_weld
    from .bolts import bolt, bolted_joint
    from .flexures import elliptic_hinge, hinge_functions, parallelogram
    from .folded import folded_beam, folded_cantilever
    from .hopkinson import hopkinson_support
    from .rod import elastica
    from .thermal import oscillator_noise, taut_wire, thermal_link, thermoelastic_leaf
    from .three_arms import leaf_bounds, scaled_support, three_leaf, three_leaf_reactions
    from .tip_mass import timoshenko_cantilever, tip_mass_cantilever

# Each model is imported on first use, so that the estimate beside a run costs little time.
_MODELS = {
    "beams": ("column", "rotating_shaft", "soderberg", "stepped_cantilever", "tube_weld"),
    "bolts": ("bolt", "bolted_joint"),
    "flexures": ("elliptic_hinge", "hinge_functions", "parallelogram"),
    "folded": ("folded_beam", "folded_cantilever"),
    "hopkinson": ("hopkinson_support",),
    "rod": ("elastica",),
    "thermal": ("oscillator_noise", "taut_wire", "thermal_link", "thermoelastic_leaf"),
    "three_arms": ("leaf_bounds", "scaled_support", "three_leaf", "three_leaf_reactions"),
    "tip_mass": ("timoshenko_cantilever", "tip_mass_cantilever"),
}

__all__ = [
    "bolt",
    "bolted_joint",
    "column",
    "elastica",
    "elliptic_hinge",
    "folded_beam",
    "folded_cantilever",
    "hinge_functions",
    "hopkinson_support",
    "leaf_bounds",
    "oscillator_noise",
    "parallelogram",
    "rotating_shaft",
    "scaled_support",
    "soderberg",
    "stepped_cantilever",
    "taut_wire",
    "thermal_link",
    "thermoelastic_leaf",
    "three_leaf",
    "three_leaf_reactions",
    "timoshenko_cantilever",
    "tip_mass_cantilever",
    "tube_weld",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODELS.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
