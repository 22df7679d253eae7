"""What must hold for every combination. Each check raises AssertionError."""

import re
from contextlib import suppress
from dataclasses import replace

from mpi4py import MPI

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import LinearOperator, eigs

from combinations.contact import check_contact
from combinations.draw import DENSITY, YOUNG, Value
from combinations.dynamic import check_dynamic
from combinations.envelope import check_between_levels, check_envelope
from combinations.jointed import check_jointed
from combinations.laws import check_laws
from combinations.lug import LENGTH
from combinations.outcomes import numbers, require_same, run, solve, tolerance_of
from combinations.plants import check_plant
from combinations.seeds import family, is_also_default
from combinations.steps import check_steps
from combinations.thermal import check_thermal
from lamella.core.log import Log
from lamella.geometry.mesh.quadrature import Quadrature
from lamella.geometry.mesh.subdivide import subdivide
from lamella.models.model import build_model
from lamella.solvers.job import Job
from lamella.solvers.reports.envelope import PEAK_TOLERANCE
from lamella.solvers.states.linearised import LinearisedState, contributions_of
from lamella.solvers.statics.stepper import PathEnds
from lamella.solvers.system import System


def check_turned_and_scaled(combination, base):
    turned = numbers(combination, solve(combination.case(turned=True)), turned=True)
    require_same(numbers(combination, base), turned, tolerance_of(combination), "turned")


def check_no_jump(combination, base):
    """A ridge with a slope of 1 in 300 on the tip changes no buckling factor or stiffness much."""
    tables = combination.tables
    is_pressed = any(
        "pressure" in load and load["on"] == "tip" for load in tables["loads"].values()
    )
    if not is_pressed or tables["supports"].get("far", {}).get("on") == "tip":
        return
    first, second = (numbers(combination, x) for x in (base, solve(combination.case(roof=0.003))))
    names = [name for name in first if name.endswith(("factors", "periods", "compliance"))]
    require_same(*({n: x[n] for n in names if n in x} for x in (first, second)), 0.02, "ridge")


def check_balance(combination, base):
    """Each load is put where its meaning says, on the deformed shape, without its nodal forces."""
    mesh = combination.lug.mesh()
    mesh = subdivide(mesh, 2) if combination.degree > 2 else mesh  # as the shapes are shown
    for name in ("small", "large"):
        result = base[name]
        moved = result.shapes[-1].displacement * (name == "large")
        loads = [
            (place, result.load_factor * force, result.load_factor * moment)
            for key, load in combination.tables["loads"].items()
            for place, force, moment in _resultants(combination, mesh, moved, result, key, load)
        ]
        loads += [(r["about"], r["force"], r["moment"]) for r in result.reactions.values()]
        places, forces, moments = (np.array(column) for column in zip(*loads, strict=True))
        stress = result.stress["all"]["von_mises"]
        size = np.abs(forces).sum() + np.abs(moments).sum() / LENGTH
        size += 1e-2 * stress * combination.lug.width**3 / LENGTH
        # The facets of a hole, and its strain, move a pin's force off the centre a little.
        pins = [
            load["bearing"] for load in combination.tables["loads"].values() if "bearing" in load
        ]
        offset = combination.lug.radius * (3e-3 + 5 * result.stress["head"]["von_mises"] / YOUNG)
        slack = offset * sum(np.linalg.norm(pin.number) for pin in pins)
        tolerance = 1e-2 * tolerance_of(combination) * size
        assert np.abs(forces.sum(axis=0)).max() <= tolerance, f"{name}: the forces do not balance"
        miss = np.abs((np.cross(places, forces) + moments).sum(axis=0)).max()
        assert miss <= tolerance * LENGTH + slack, f"{name}: the moments miss by {miss:.2g} N m"


def _resultants(combination, mesh, moved, result, key, load):
    nothing = np.zeros(3)

    def centre(name):
        rule = Quadrature(mesh, mesh.region([name], ""))
        return rule.mean(rule.sample(mesh.points + moved))

    def point(name, table):
        if "at" not in table:
            return centre(table["on"])
        return table["at"].number + result.probes[name]["displacement"] * moved.any()

    if "pressure" in load:
        rule = Quadrature(mesh, mesh.regions[load["on"]], mesh.points + moved)
        traction = -load["pressure"].number * rule.normals
        yield nothing, rule.integrate(traction), rule.integrate(np.cross(rule.points, traction))
    elif "gravity" in load:
        gravity = np.array(load["gravity"].number)
        volume = Quadrature(mesh, mesh.region(["all"], "")).size
        yield centre("all"), DENSITY * volume * gravity, nothing
        for name, mass in combination.tables["masses"].items():
            yield point(name, mass), mass["mass"].number * gravity, nothing
    elif "temperature_change" not in load:
        force, moment = (
            np.array(value.number) if value else nothing
            for value in (load.get("force") or load.get("bearing"), load.get("moment"))
        )
        yield point(key, load), force, moment


def check_tangent(combination, base):
    """The tangent is the finite difference of the residual, and the modes are its eigenpairs."""
    case, large = combination.case(), base["large"]
    model, log = build_model(case), Log(lambda _: None)
    system = System(MPI.COMM_SELF, model, log, degree=combination.degree)
    space, job = system.space, Job(case, system)
    with suppress(PathEnds):
        load = job.load_path("large")
        for level in case.analyses["large"].levels:
            load.reach(min(level, large.load_factor))
    state = replace(load.state, neutral=np.zeros((0, len(system.rigid))))
    contributions, norm = contributions_of(state), space.norm
    about = LinearisedState.factorise(state, contributions)
    whole = about.matrix + about.tangent.skew

    def residual(u):
        return sum(each.residual(replace(state, u=u)) for each in contributions)

    # Soft motions, since the loads' share is lost beside the stiffness of any other.
    noise = np.random.default_rng(abs(combination.seed)).standard_normal((3, system.space.size))
    for change in about.equations.inverse(noise):
        change *= 1e-4 * LENGTH / np.abs(change).max()
        near, far = (
            residual(state.u - step * change) - residual(state.u + step * change) for step in (1, 2)
        )
        difference = (8 * near - far) / 12  # exact for the elastic forces, which are cubic
        error = norm(about.equations.inverse(whole.times(change, exact=True) - difference))
        miss = error / norm(change)
        assert miss < 10 * tolerance_of(combination), f"the tangent misses by {miss:.2g}"

    modes = base.get("modal_1")
    is_about = modes and modes.status == "done" and case.analyses["modal_1"].preload == "large"
    if is_about and combination.contrast == 1 and not combination.is_pendulum:
        expected = _dense_frequencies(
            system, whole, system.mass(state.deflection), len(modes.frequencies)
        )
        miss = np.abs(modes.frequencies / expected - 1).max()
        assert miss < 1e-4, f"the frequencies miss the tangent's by {miss:.2g}"
    system.close()


def _dense_frequencies(system, stiffness, mass, count):
    """By LAPACK's LU and ARPACK."""
    project, size = system.constraints.project, system.space.size
    free = project(np.eye(size))
    matrix = project(stiffness.times(free)).T
    factor = lu_factor(matrix + np.abs(matrix).max() * (np.eye(size) - free))
    operator = LinearOperator(
        (size, size), lambda x: lu_solve(factor, project(mass.times(project(x))))
    )
    inverses = eigs(operator, count + 2, v0=np.ones(size), return_eigenvectors=False)
    return np.sort(np.sqrt(1 / inverses).real)[:count] / (2 * np.pi)


def check_slope(combination, base):
    """Compliance, and response at 0 Hz, about a large deflection are the slopes of its path."""
    if base["large"].status != "done" or combination.is_pendulum or combination.contrast > 1e5:
        return
    large = combination.tables["analyses"]["large"] | {"levels": 1}
    kept = list(range(6)) if combination.dim == 3 else [0, 1, 5]
    compliance = base["about_large"].compliance

    if base["about_small"].status == "done":
        change = np.abs(np.diag(base["about_small"].compliance) / np.diag(compliance) - 1).max()
        warnings = " ".join(base["about_small"].warnings + base["small"].warnings)
        assert change < 0.15 or "large_deflection" in warnings, (
            f"the sag changes the stiffness by {change:.0%} in silence"
        )

    if min(base["buckling"].values.get("load_factors", ()), default=np.inf) < 1.1:
        return  # a slight force can choose the side to which the part has buckled
    direction = np.random.default_rng(combination.seed).standard_normal(combination.dim)
    force = np.zeros(6)
    force[: combination.dim] = direction
    force *= 1e-5 * LENGTH / np.linalg.norm((compliance @ force[kept])[: combination.dim])
    loads = {
        name: {"on": "hole", "force": Value(sign * force[:3], "N")}
        for name, sign in (("more", 1), ("less", -1))
    }
    analyses = {name: large | {"loads": [*large["loads"], name]} for name in loads}
    analyses["large"] = large
    slow = {"loads": ["more"], "frequencies": [0], "damping": 0, "preload": "large"}
    analyses["slow"] = {"type": "harmonic"} | slow
    found = solve(combination.with_analyses(analyses, **loads).case())
    more, less = (found[name] for name in loads)
    slope = (more.probes["hole"]["displacement"] - less.probes["hole"]["displacement"]) / 2
    expected = {"motion": slope[: combination.dim]}
    require_same(expected, {"motion": (compliance @ force[kept])[: combination.dim]}, 2e-3, "slope")
    if found["slow"].status == "done":
        net = [sum(r["force"] for r in each.reactions.values()) for each in (more, less)]
        expected = {"motion": np.abs(slope), "force": np.abs(net[0] - net[1]) / 2}
        slow = {
            "motion": found["slow"].probes["hole"]["amplitude"][0],
            "force": found["slow"].transmitted_force[0],
        }
        require_same(expected, slow, 2e-3, "response at 0 Hz")


def check_levels(combination, base):
    """Close levels, which the predictor all but hits, end in the same state and stiffness."""
    if combination.contrast == 1 or base["about_large"].status != "done":
        return
    analyses = {name: combination.tables["analyses"][name] for name in ("large", "about_large")}
    analyses["large"] = analyses["large"] | {"levels": list(1 - 0.002 * np.arange(6)[::-1])}
    found = numbers(combination, solve(combination.with_analyses(analyses).case()))
    expected = numbers(combination, {name: base[name] for name in analyses})
    tolerance = tolerance_of(combination)
    # Other levels are other load steps, between which a peak is found only so well.
    peaks = [{n: own.pop(n) for n in [*own] if ".envelope." in n} for own in (expected, found)]
    require_same(expected, found, tolerance, "close levels")
    require_same(*peaks, max(tolerance, PEAK_TOLERANCE), "close levels")


def _squared_frequencies(combination, kind, factors):
    analyses = {}
    for number, factor in enumerate(factors):
        analyses[f"state_{number}"] = combination.tables["analyses"][kind] | {"levels": [factor]}
        analyses[f"modes_{number}"] = {"type": "modal", "count": 1, "preload": f"state_{number}"}
    found = solve(combination.with_analyses(analyses).case())
    modes = [found[f"modes_{number}"] for number in range(len(factors))]
    assert all(mode.status == "done" for mode in modes), [mode.error for mode in modes]
    return [mode.frequencies[0] ** 2 for mode in modes]


def check_buckling(combination, base):
    """The lowest frequency vanishes at the first factor, unless the load is non-conservative."""
    buckling = base.get("buckling")
    if not buckling or buckling.status != "done" or not len(buckling.load_factors):
        return
    if any("non-conservative" in warning for warning in buckling.warnings):
        loads = combination.tables["loads"].values()
        assert any(load.keys() & {"pressure", "moment", "bearing"} for load in loads)
        return
    if any("no physical meaning" in warning for warning in buckling.warnings):
        return
    first = float(buckling.load_factors[0])
    gap = 5e-4 if combination.contrast < 1e5 else 2e-3  # nearer, a stiff arm leaves no digits
    factors = [(1 - 4 * gap) * first, (1 - gap) * first]
    before, near = _squared_frequencies(combination, "small", factors)
    vanishes = 1 - gap + 3 * gap * near / (before - near)
    if abs(vanishes - 1) >= 0.01:  # a short wave is the lowest mode only in its last moment
        analyses = {
            "beyond": combination.tables["analyses"]["small"] | {"levels": [(1 + gap) * first]},
            "modes": {"type": "modal", "count": 1, "preload": "beyond"},
        }
        error = solve(combination.with_analyses(analyses).case())["modes"].error or ""
        assert "beyond the buckling load" in error, (
            f"the frequency vanishes at {vanishes:.4g} of the factor"
        )


def check_stability(combination, base):
    """Beyond the first factor, a linear state warns and serves as no preload."""
    buckling = base.get("buckling")
    if not buckling or any("non-conservative" in warning for warning in buckling.warnings):
        return
    if min(buckling.values.get("load_factors", ()), default=np.inf) < 0.98:
        assert any("the part buckles" in text for text in base["small"].warnings), "no warning"
        assert base["about_small"].status == "failed", "an unstable preload passed"


def check_ends(combination, base):
    """A path ends only where the part is fast losing its stiffness."""
    if base["large"].status == "done":
        return
    end = base["large"].load_factor
    assert end > 0, base["large"].error
    # Flutter needs no vanishing frequency, and at large strain the law itself turns unstable.
    if re.search("non-conservative|the strain reaches", " ".join(base["large"].warnings)):
        return
    early, late = _squared_frequencies(combination, "large", [0.97 * end, 0.9995 * end])
    assert late < 0.6 * early, f"a stable path was ended: {base['large'].error}"


def check_linearity(combination, base):
    """Linear theory warns when it is 10 % off, and not when it is right to 0.5 %."""
    small, large = base["small"], base["large"]
    if large.status != "done":
        return
    linear, true = (result.shapes[-1] for result in (small, large))
    error = np.linalg.norm(true.displacement - linear.displacement, axis=1).max()
    error /= small.max_displacement
    warns = any("linear theory" in warning for warning in small.warnings)
    is_unstable = any("the part buckles" in warning for warning in small.warnings)
    assert warns or is_unstable or error < 0.1, f"linear theory is {error:.0%} off in silence"
    in_stress = np.abs(true.von_mises - linear.von_mises).max() / linear.von_mises.max()
    if not small.bolts:  # their warning is of the change from the tightened state
        assert not warns or max(error, in_stress) > 0.005, "a false warning of linear theory"


def check_pendulum(combination, base):
    """ω² = m g d / I for a rigid pendulum. Its bending lowers that by under 0.1 %."""
    if not combination.is_pendulum:
        return
    analyses = {name: combination.tables["analyses"][name] for name in ("small", "large")}
    analyses |= {f"about_{n}": {"type": "modal", "count": 1, "preload": n} for n in analyses}
    case = combination.with_analyses(analyses).case()
    found, model = solve(case), build_model(case)
    arm, gravity = model.centre_of_mass[0], case.loads["weight"].gravity[0]
    for name in ("about_small", "about_large"):
        inertia = found[name].total_mass[5] + model.mass * arm**2
        expected = np.sqrt(model.mass * gravity * arm / inertia) / (2 * np.pi)
        assert abs(found[name].frequencies[0] / expected - 1) < 2e-3, f"{name}: no pendulum"


def check_foil(combination, base):
    """A straight column's path ends at Euler's load."""
    large = base["large"]
    if "find_limit" in combination.tables["analyses"]["large"]:
        assert large.status == "done" and large.limit_factor == large.load_factor, "no limit load"
    else:
        assert large.status == "failed", "the path went past the buckling load"
    strip = combination.lug
    euler = np.pi**2 * YOUNG * strip.height * strip.width**3 / 12 / (4 * LENGTH**2)
    ratio = -large.applied["force"][0] / euler
    assert abs(ratio - 1) < 5e-3, f"the path ends at {ratio:.4g} of the buckling load"


def check_default(combination):
    """On default settings the results state their errors, and are those of the degree that the run
    ends with. So neither the estimate nor the solves before the last change them."""
    results = run(replace(combination, degree=None).case())
    assert results.to_dict()["accuracy"] or results.status == "failed", "no result has a status"
    fixed = replace(combination, degree=results.model["degree"])
    check_envelope(fixed, results.analyses)
    reported = numbers(fixed, results.analyses)
    for key, entry in results.to_dict()["accuracy"].items():
        if "uncorrected" in entry:  # a chosen mesh's results are not corrected
            _, name, quantity, index = re.split(r"[.\[]", key.rstrip("]"))
            assert 0 < entry["uncorrected"] - entry["value"] <= entry["error"]
            results.analyses[name].values[quantity][int(index)] = entry["uncorrected"]
    found = numbers(fixed, results.analyses)
    require_same(numbers(fixed, solve(fixed.case())), found, tolerance_of(fixed), "default")
    return reported


def checks_for(combination):
    if combination.is_foil:
        return (check_foil,)
    is_plain = not (combination.lug.axisymmetric or "ties" in combination.tables)
    return {
        "plain": PLAIN,
        "contact": (check_contact,),
        "thermal": (check_thermal,),
        "steps": (check_steps, check_turned_and_scaled),
        "jointed": (check_jointed,),
        "plants": (check_plant,),
        "laws": (check_laws, check_turned_and_scaled, *[check_balance] * is_plain),
        "vibration": (
            check_dynamic,
            *[check_tangent] * ("large" in combination.tables["analyses"]),
        ),
    }[family(combination.seed)]


PLAIN = (
    check_balance,
    check_linearity,
    check_stability,
    check_ends,
    check_tangent,
    check_turned_and_scaled,
    check_no_jump,
    check_slope,
    check_levels,
    check_between_levels,
    check_buckling,
    check_pendulum,
)


def check(combination):
    """Every invariant but that of the ranks. Returns the numbers for that, by their settings."""
    base = solve(combination.case())
    for invariant in (*checks_for(combination), check_envelope):
        invariant(combination, base)
    found = {"as drawn": numbers(combination, base)}
    if is_also_default(combination.seed):
        found["default"] = check_default(combination)
    return found


def solved(combination, comm=MPI.COMM_SELF):
    """The numbers of `check`, without its invariants."""
    settings = {"as drawn": combination}
    if is_also_default(combination.seed):
        settings["default"] = replace(combination, degree=None)
    return {name: numbers(own, solve(own.case(), comm)) for name, own in settings.items()}
