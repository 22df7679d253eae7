"""The tables of a case as classes. Their keywords are the case file's keys."""

from .geometry.block import Block
from .geometry.gradiometer import Gradiometer
from .geometry.hinge import EllipticHinge
from .geometry.hopkinson_long import HopkinsonLong
from .geometry.hopkinson_short import HopkinsonShort
from .geometry.parallelogram import Parallelogram
from .geometry.part import Part
from .geometry.rod import Rod
from .geometry.selection import Selection
from .geometry.shaft import Shaft
from .geometry.structure import MeshSettings
from .geometry.three_leaf import ThreeLeaf
from .models.analyses import Buckling, Harmonic, LoadToYield, Modal, ShaftFatigue, Static, Stiffness
from .models.bolts import Bolt
from .models.case import Solver
from .models.convergence import Convergence
from .models.loads import Load
from .models.masses import AddedMass
from .models.materials import Material
from .models.probes import Probe
from .models.sections import SectionLine
from .models.supports import Support
from .models.ties import Tie

__all__ = [
    "AddedMass",
    "Block",
    "Bolt",
    "Buckling",
    "Convergence",
    "EllipticHinge",
    "Gradiometer",
    "Harmonic",
    "HopkinsonLong",
    "HopkinsonShort",
    "Load",
    "LoadToYield",
    "Material",
    "MeshSettings",
    "Modal",
    "Parallelogram",
    "Part",
    "Probe",
    "Rod",
    "SectionLine",
    "Selection",
    "Shaft",
    "ShaftFatigue",
    "Solver",
    "Static",
    "Stiffness",
    "Support",
    "ThreeLeaf",
    "Tie",
]
