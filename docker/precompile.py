"""Compiles the usual forms for every cell type and degree, so that a container need not."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

DEGREES = {"tetra10": 5, "triangle6": 5, "hexahedron20": 4, "quad8": 4}
LOADS = {
    "pressure": {"on": "tip", "pressure": "1 Pa"},
    "weight": {"gravity": ["1 g", 0, 0]},
    "spin": {"spin": {"rate": "1 Hz", "axis": [0, 0, 1]}},
    "water": {
        "on": "tip",
        "hydrostatic": {"density": "1 g/cm^3", "surface": [0, 0, 0], "gravity": [0, "1 g", 0]},
    },
}


def box(gmsh):
    gmsh.model.occ.addBox(0, 0, 0, 10, 10, 10)


def case_of(name, degree, material, temperature):
    import lamella

    cube = {"kind": "block"} | dict.fromkeys(("length", "width", "height"), "10 mm")
    is_free = name in ("tetra10", "triangle6")
    geometry = {"function": box, "unit": "mm"} if is_free else cube
    warm = {"warm": {"temperature": temperature, "stress_free": "293 K"}} if temperature else {}
    return lamella.Case(
        geometry=geometry | {"plane_stress": name in ("triangle6", "quad8")},
        mesh={"degree": degree, "size": "1 m", "refine": 0.1, "estimate": False},
        regions={"root": {"x": "0 mm"}, "tip": {"x": "10 mm"}} if is_free else {},
        materials={material: {"loss": 1e-6, "surface_loss": "1 pm"}},
        supports={"base": {"on": "root"}},
        loads=LOADS | warm | {"held": {"on": "root", "temperature": "293 K"}},
        analyses={
            "heat": {"type": "heat", "loads": ["held"]},
            "modes": {"type": "modal", "count": 1, "thermoelastic": True, "temperature": "293 K"},
            **{
                name: table
                for size, large in (("small", False), ("large", True))
                for name, table in {
                    size: {"type": "static", "loads": ["weight", *warm], "large_deflection": large},
                    f"about {size}": {"type": "modal", "count": 1, "preload": size}
                    | {"thermoelastic": True, "temperature": "293 K"},
                }.items()
            },
        },
    )


def compile_forms(kind):
    """A small run makes the forms of heat and losses. The rest are asked for one by one."""
    from mpi4py import MPI

    import numpy as np

    import lamella
    from lamella.core.log import Log
    from lamella.solvers.fem.stress import StressField
    from lamella.solvers.fem.thermal_loads import TemperatureStep
    from lamella.solvers.states.applied_loads import AppliedLoads
    from lamella.solvers.system import System
    from lamella.studies.accuracy.first_model import first_model

    case, degree = case_of(*kind), kind[1]
    lamella.run(case)
    system = System(MPI.COMM_SELF, first_model(case).model, Log(lambda _: None), degree=degree)
    if isinstance(kind[3], dict):
        system = system.changed(system.thermal.moduli([TemperatureStep("warm")]), frozenset())
    assembler, rest = system.assembler, np.zeros(system.space.size)
    loads = AppliedLoads.named(system, list(LOADS))
    loads.stiffness(None, 1.0)
    assembler.geometric_forces(rest, None, rest)
    assembler.nonlinear_forces(rest, None)
    assembler.tangent(rest, None).times(rest, exact=True)
    for large, order in ((False, 2 * degree - 2), (True, 2 * degree)):
        assembler.geometric_stiffness(rest, None, large)
        assembler.strain_energy(rest, None, order)
        stress = StressField(assembler, rest, None, large)
        stress.at_nodes(), stress.second_piola(), stress.cell_forces(np.arange(1))
    print("compiled", *kind, flush=True)


def main():
    from lamella.solvers.native.cache import chosen_folder

    cells = [(name, degree) for name, most in DEGREES.items() for degree in range(most, 1, -1)]
    laws = list(product(("fused_silica", "silicon"), (None, "294 K")))
    laws.append(("fused_silica", {"formula": "294 + 100 * x"}))  # its modulus varies in the cells
    with ProcessPoolExecutor(None, get_context("spawn")) as pool:
        kinds = [(*cell, *law) for cell in cells for law in laws]
        list(pool.map(compile_forms, kinds, chunksize=len(laws)))
    for file in chosen_folder().glob("*/*.o"):
        file.unlink()


if __name__ == "__main__":
    main()
