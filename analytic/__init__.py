"""Closed-form and one-dimensional models, in numpy and scipy only.

Each takes SI floats by keyword and returns a frozen record of SI floats, whose `notes` say
where the design is outside the formula's range. `lamella calc` offers every name listed here.
"""

from .beams import column, rotating_shaft, soderberg, stepped_cantilever, tube_weld
from .bolts import bolt, bolted_joint
from .flexures import elliptic_hinge, hinge_functions, parallelogram
from .folded import folded_beam, folded_cantilever
from .hopkinson import hopkinson_support
from .rod import elastica
from .three_arms import leaf_bounds, scaled_support, three_leaf, three_leaf_reactions
from .tip_mass import timoshenko_cantilever, tip_mass_cantilever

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
    "parallelogram",
    "rotating_shaft",
    "scaled_support",
    "soderberg",
    "stepped_cantilever",
    "three_leaf",
    "three_leaf_reactions",
    "timoshenko_cantilever",
    "tip_mass_cantilever",
    "tube_weld",
]
