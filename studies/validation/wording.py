"""The findings of a validation as text, for the terminal and the manual."""

from typing import Any

from ...results.display import display_number, display_unit

HEADINGS = ("quantity", "reference", "origin", "result", "difference", "tolerance", "status")
KNOWN_HEADINGS = ("quantity", "expected", "origin", "result", "difference", "band", "status")
KINDS = {
    "closed_form": "closed forms",
    "published": "published values",
    "own_model": "our own finer models",
}


def reasons(found: dict[str, Any]) -> list[str]:
    """Of the known differences, each once. A check refers to one by its number."""
    return list(dict.fromkeys(check["known"] for _, check in known_checks(found)))


def known_checks(found: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Each with its case's name, whether it is within its band or not."""
    cases = found["cases"].items()
    return [(name, check) for name, case in cases for check in case["checks"] if check["expected"]]


def explanations(found: dict[str, Any]) -> list[str]:
    """For each of `reasons`: the reason, and why its bands are as wide as they are."""
    bases: dict[str, dict[str, None]] = {reason: {} for reason in reasons(found)}
    for _, check in known_checks(found):
        bases[check["known"]][check["expected"]["basis"]] = None
    return [f"{reason} Band: {' '.join(texts)}" for reason, texts in bases.items()]


def as_text(check: dict[str, Any], known: list[str]) -> list[str]:
    """One cell for each of HEADINGS. The tolerance does not judge a known difference."""
    tolerance = "" if check["expected"] else _percent(check["tolerance"])
    return _cells(check, check["reference"], check["origin"], tolerance, known)


def known_as_text(check: dict[str, Any], known: list[str]) -> list[str]:
    """One cell for each of KNOWN_HEADINGS."""
    expected = check["expected"]
    return _cells(check, expected["value"], expected["origin"], _percent(expected["band"]), known)


def verdict(found: dict[str, Any]) -> str:
    counts = found["counts"]
    errors = f" Cases that could not be solved: {counts['error']}." if counts["error"] else ""
    return (
        f"Passed: {counts['pass']}. Known differences: {counts['known']}. "
        f"Missed: {counts['miss']}.{errors}"
    )


def passes_by_kind(found: dict[str, Any]) -> str:
    counts = found["counts_by_kind"]
    parts = (f"{words}: {counts[kind]['pass']}" for kind, words in KINDS.items())
    return f"Passes against {'; '.join(parts)}."


def checks_by_settings(found: dict[str, Any]) -> str:
    default, fixed = (sum(own.values()) for own in found["counts_by_settings"].values())
    return f"Checks on default settings: {default}. On a fixed mesh: {fixed}."


def _percent(share: float) -> str:
    return f"{100 * share:.2g} %"


def _cells(
    check: dict[str, Any], target: float, origin: str, allowed: str, known: list[str]
) -> list[str]:
    unit, size = display_unit(check["unit"], abs(target))
    result, status = check["result"], check["status"]
    texts = [
        "none" if value is None else f"{display_number(value / size)} {unit}".rstrip()
        for value in (target, result)
    ]
    difference = "" if result is None else f"{100 * (result / target - 1):+z.2f} %"
    if status == "known":
        status = f"known {known.index(check['known']) + 1}"
    status = status.replace("miss", "MISS")
    return [check["quantity"], texts[0], origin, texts[1], difference, allowed, status]
