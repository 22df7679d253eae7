"""When a bolt is overloaded, or a tie no longer stands for a contact."""

from typing import Any

from ...geometry.mesh.wording import point_text
from ...models.model import Model

# Shares of a tie's area beyond which it no longer stands for a contact.
MAX_IN_TENSION = 0.1
MAX_BEYOND_FRICTION = 0.5
MAX_PENETRATION = 0.01  # of the largest displacement
MAX_UTILISATION = 1.0001  # so that a bolt at exactly its strength passes


def joint_warnings(model: Model, step: dict[str, Any]) -> list[str]:
    warnings, bolts = [], step["bolts"]
    if slack := [name for name, bolt in bolts.items() if bolt["force"] <= 0]:
        warnings.append(
            f"these bolts lose all their preload: {', '.join(slack)}. A real bolt cannot push, "
            "so the results do not hold. Raise the preload."
        )
    if over := [
        name for name, bolt in bolts.items() if (bolt["utilisation"] or 0) > MAX_UTILISATION
    ]:
        warnings.append(f"these bolts are beyond their strength: {', '.join(over)}.")
    for name, tie in step["ties"].items():
        interface = model.ties[name]
        if interface.stands_for_contact and (faults := _faults(tie, interface.under_head)):
            worst = tie["worst_at"]
            where = (
                "" if worst is None else f", worst at {point_text(worst, model.mesh.extent * 100)}"
            )
            cure = 'Write type = "contact" for the real joint, or "bonded" for a weld.'
            if interface.key is None:
                cure = f"Add a [ties] table between them, and {cure[0].lower()}{cure[1:]}"
            warnings.append(
                f"the tie '{name}' is no fair stand-in for contact: {'; '.join(faults)}{where}. "
                "The real joint is softer, and loads its bolts more." + f" {cure}"
            )
        if tie.get("penetration", 0) > MAX_PENETRATION * step["max_displacement"]:
            warnings.append(
                f"the untied faces of '{name}' pass through each other by "
                f"{1e6 * tie['penetration']:.3g} µm. Real ones would bear there, so "
                'the real joint is stiffer. Write type = "contact" for it.'
            )
    return warnings


def _faults(tie: dict[str, Any], under_head: bool) -> list[str]:
    if "clamping" not in tie:
        return []
    if tie["clamping"] < 0:
        return [f"it is pulled open by {-tie['clamping']:.4g} N"]
    faults = []
    if tie["slip_margin"] is not None and tie["slip_margin"] < 1:
        faults.append(f"its slip margin is {tie['slip_margin']:.2f}, below 1")
    if tie["share_in_tension"] > MAX_IN_TENSION:
        faults.append(f"{tie['share_in_tension']:.0%} of its area is in tension")
    # Tightening alone makes the rim of a head creep, which does not soften the joint.
    if tie["share_beyond_friction"] > MAX_BEYOND_FRICTION and not under_head:
        faults.append(f"{tie['share_beyond_friction']:.0%} of its area is beyond friction")
    return faults
