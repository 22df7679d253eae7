"""Which kind of combination a seed draws."""

from dataclasses import replace

from combinations.contact import draw_contact
from combinations.draw import draw
from combinations.thermal import draw_thermal

THERMAL = -1000  # and below. The other negative seeds have a contact.


def draw_any(seed):
    if seed >= 0:
        return draw(seed)
    return replace(
        draw_thermal(THERMAL - seed) if seed <= THERMAL else draw_contact(-seed), seed=seed
    )
