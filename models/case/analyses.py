"""The `[analyses]` tables that other code names. Each is written in a file of kinds/."""

from .kinds.base import MAX_MODES, Analysis
from .kinds.buckling import Buckling
from .kinds.harmonic import Harmonic
from .kinds.heat import MAX_HEAT_STEPS, Heat
from .kinds.load_to_yield import LoadToYield
from .kinds.modal import Modal
from .kinds.shaft_fatigue import ShaftFatigue
from .kinds.static import Static
from .kinds.static_step import MAX_LEVELS, Imperfection
from .kinds.stiffness import Stiffness
from .kinds.thermal_noise import ThermalNoise
from .kinds.vibration import MAX_FREQUENCIES, Lossy, Rayleigh, check_band, check_damping

__all__ = [
    "MAX_FREQUENCIES",
    "MAX_HEAT_STEPS",
    "MAX_LEVELS",
    "MAX_MODES",
    "Analysis",
    "Buckling",
    "Harmonic",
    "Heat",
    "Imperfection",
    "LoadToYield",
    "Lossy",
    "Modal",
    "Rayleigh",
    "ShaftFatigue",
    "Static",
    "Stiffness",
    "ThermalNoise",
    "check_band",
    "check_damping",
]
