"""Which kind of combination a seed draws."""

from dataclasses import replace

from combinations.contact import draw_contact
from combinations.draw import draw
from combinations.dynamic import draw_dynamic
from combinations.thermal import draw_thermal

THERMAL, DYNAMIC = -1000, -2000  # and below. The other negative seeds have a contact.


def draw_any(seed):
    if seed >= 0:
        return draw(seed)
    if seed <= DYNAMIC:
        return replace(draw_dynamic(DYNAMIC - seed), seed=seed)
    return replace(
        draw_thermal(THERMAL - seed) if seed <= THERMAL else draw_contact(-seed), seed=seed
    )
