"""The tables of random vibration, transients and shock that other code names."""

from .kinds.driven import Driven
from .kinds.random import Random
from .kinds.shock import Shock
from .kinds.transient import MAX_STEPS, STEPS_A_PERIOD, Transient

__all__ = ["MAX_STEPS", "STEPS_A_PERIOD", "Driven", "Random", "Shock", "Transient"]
