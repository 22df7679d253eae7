"""The findings of a validation as text, for the terminal and the manual."""

from typing import Any

from ...results.display import display_number, display_unit

HEADINGS = ("quantity", "reference", "origin", "result", "difference", "tolerance", "status")


def reasons(found: dict[str, Any]) -> list[str]:
    """Of the known differences, each once. A check refers to one by its number."""
    checks = (check for case in found["cases"].values() for check in case["checks"])
    return list(dict.fromkeys(check["known"] for check in checks if check["status"] == "known"))


def as_text(check: dict[str, Any], known: list[str]) -> list[str]:
    """One cell for each of HEADINGS."""
    unit, size = display_unit(check["unit"], abs(check["reference"]))
    reference, result = (
        "none" if value is None else f"{display_number(value / size)} {unit}".rstrip()
        for value in (check["reference"], check["result"])
    )
    difference = check["difference"]
    status = check["status"]
    return [
        check["quantity"],
        reference,
        check["origin"],
        result,
        "" if difference is None else f"{100 * difference:+z.2f} %",
        f"{100 * check['tolerance']:.2g} %",
        f"known {known.index(check['known']) + 1}"
        if status == "known"
        else status.replace("miss", "MISS"),
    ]


def verdict(found: dict[str, Any]) -> str:
    counts = found["counts"]
    errors = f" Cases that could not be solved: {counts['error']}." if counts["error"] else ""
    return (
        f"Passed: {counts['pass']}. Known differences: {counts['known']}. "
        f"Missed: {counts['miss']}.{errors}"
    )
