"""Which family of combinations a seed draws, and the seeds of the long run."""

from dataclasses import replace

import numpy as np

from combinations.contact import draw_contact
from combinations.draw import draw
from combinations.dynamic import draw_dynamic
from combinations.jointed import draw_jointed
from combinations.laws import draw_laws
from combinations.plants import draw_plant
from combinations.steps import draw_steps
from combinations.thermal import draw_thermal

# Each family goes down from its seed. The other negative seeds have a contact.
THERMAL, DYNAMIC, STEPS, JOINTED, LAWS, PLANTS = -1000, -2000, -3000, -4000, -5000, -6000
# The first seed of each family, the way on from it, and its share of the long run.
FAMILIES = {
    "plain": (0, 1, 0.25),
    "contact": (-1, -1, 0.1),
    "thermal": (THERMAL, -1, 0.15),
    "vibration": (DYNAMIC, -1, 0.1),
    "steps": (STEPS, -1, 0.1),
    "jointed": (JOINTED, -1, 0.1),
    "laws": (LAWS, -1, 0.1),
    "plants": (PLANTS, -1, 0.1),
}


def family(seed):
    if seed <= LAWS:
        return "plants" if seed <= PLANTS else "laws"
    if seed <= STEPS:
        return "jointed" if seed <= JOINTED else "steps"
    if seed <= THERMAL:
        return "vibration" if seed <= DYNAMIC else "thermal"
    return "contact" if seed < 0 else "plain"


def draw_any(seed):
    if seed >= 0:
        return draw(seed)
    if seed <= PLANTS:
        return replace(draw_plant(PLANTS - seed), seed=seed)
    if seed <= LAWS:
        return replace(draw_laws(LAWS - seed), seed=seed)
    if seed <= JOINTED:
        return replace(draw_jointed(JOINTED - seed), seed=seed)
    if seed <= STEPS:
        return replace(draw_steps(STEPS - seed), seed=seed)
    if seed <= DYNAMIC:
        return replace(draw_dynamic(DYNAMIC - seed), seed=seed)
    return replace(
        draw_thermal(THERMAL - seed) if seed <= THERMAL else draw_contact(-seed), seed=seed
    )


def is_also_default(seed):
    """Whether it is solved on default settings too. No cell type or feature has this period."""
    return seed % 11 == 10


def first_seeds(count):
    """So many, from the start of each family by its share."""
    ends = np.round(count * np.cumsum([0, *(share for *_, share in FAMILIES.values())]))
    return [
        first + way * i
        for (first, way, _), size in zip(FAMILIES.values(), np.diff(ends), strict=True)
        for i in range(int(size))
    ]


def spread(seeds, count):
    """So many, from each family and cell type alike. A stride would keep to one feature."""
    order = np.random.default_rng(0).permutation(seeds).tolist()
    order.sort(key=lambda seed: (list(FAMILIES).index(family(seed)), seed % 4))
    return [order[i * len(order) // count] for i in range(count)]
