"""How often error bars hold, and how sharp they are."""

import numpy as np

NOTABLE = 1e-3  # a tenth of the usual tolerance


def report(rows):
    """`rows` has, by name, an entry of `accuracy` and its exact value."""
    found = []
    for name, (entry, exact) in rows.items():
        scale, bar = entry["error"] / entry["relative_error"], entry["relative_error"]
        error, raw = (
            abs(entry.get(k, entry["value"]) - exact) / scale for k in ("value", "uncorrected")
        )
        found.append((error, bar, raw if "uncorrected" in entry else np.nan))
        print(f"{name:40} error {error:.3%}, bar {bar:.3%}{'  MISSED' * int(error > bar)}")
    errors, bars, raw = np.transpose(found)
    is_notable, is_corrected = errors > NOTABLE, np.isfinite(raw)
    print(f"{(errors <= bars).sum()} of {len(errors)} bars hold.")
    if is_notable.any():
        ratio = np.median((bars / errors)[is_notable])
        print(
            f"Of {is_notable.sum()} errors over {NOTABLE:.1%}, the median bar is {ratio:.2f} times."
        )
    before, after = (np.median(own[is_corrected]) for own in (raw, errors))
    print(f"{is_corrected.sum()} are corrected: the median error was {before:.3%}, is {after:.3%}.")
