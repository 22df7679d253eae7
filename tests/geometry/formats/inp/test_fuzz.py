"""One deck, spelt in many ways and damaged in many ways."""

import random
import re

import numpy as np
import pytest

from lamella import InputError
from lamella.geometry.formats.exclusion import Exclusion
from lamella.geometry.formats.foreign import adopt
from lamella.geometry.formats.inp.read import read_inp

SEEDS = 100
SQUARE = [(0, 0), (1.5, 0), (1.5, 1.25), (0, 1.25)]
# Each card: keyword, parameters, and data lines. Floats are coordinates; strings are names.
CARDS = [
    ("PART", {"NAME": "Bar"}, []),
    ("SYSTEM", {}, [[0.5, 0.0, 0.0, 0.5, 2.0, 0.0], [-1.0, 0.0, 0.0]]),
    (
        "NODE",
        {"NSET": "Nall", "SYSTEM": "R"},
        [
            [4 * i + j + 1, 12.5 * i, 1.0 * y, 1.0 * z]
            for i in range(4)
            for j, (y, z) in enumerate(SQUARE)
        ],
    ),
    (
        "ELEMENT",
        {"TYPE": "C3D8", "ELSET": "Eall"},
        [[i + 1, *range(4 * i + 1, 4 * i + 9)] for i in range(3)],
    ),
    ("ELSET", {"ELSET": "Outer", "GENERATE": None}, [[1, 3, 2]]),
    ("NSET", {"NSET": "Root"}, [[1, 2, 3, 4]]),
    ("ELSET", {"ELSET": "Middle"}, [[2]]),
    ("END PART", {}, []),
    ("ASSEMBLY", {"NAME": "All"}, []),
    ("INSTANCE", {"NAME": "Left", "PART": "Bar"}, []),
    ("END INSTANCE", {}, []),
    (
        "INSTANCE",
        {"NAME": "Right", "PART": "Bar"},
        [[20.0, 0.0, 0.0], [20.0, 0.0, 0.0, 20.0, 1.0, 0.0, 30.0]],
    ),
    ("END INSTANCE", {}, []),
    ("NSET", {"NSET": "Tip", "INSTANCE": "Right", "GENERATE": None}, [[13, 16, 1]]),
    ("SURFACE", {"NAME": "Top", "TYPE": "ELEMENT"}, [["Left.Outer", "S5"], ["Right.2", "S5"]]),
    ("END ASSEMBLY", {}, []),
]
SHORTEST = {"SYSTEM": 3, "NODE": 3, "ELSET": 3, "NSET": 2, "SURFACE": 3, "INSTANCE": 3}


def plain():
    lines = []
    for keyword, options, rows in CARDS:
        pairs = [f"{name}={value}" if value else name for name, value in options.items()]
        lines += [", ".join([f"*{keyword}", *pairs]), *(", ".join(map(str, row)) for row in rows)]
    return "\n".join(lines) + "\n"


def respelt(rng):
    """The lines of the same deck, with each freedom of the syntax drawn at random."""

    def cased(text):
        return rng.choice([str.upper, str.lower, str.title])(text)

    def word(text, shortest):
        text = cased(text[: rng.randint(min(shortest, len(text)), len(text))])
        cut = rng.randrange(len(text))
        return text[:cut] + rng.choice(["", "", " "]) + text[cut:]

    def entry(value):
        if isinstance(value, str):
            return rng.choice(["{}", '"{}"']).format(cased(value))
        if isinstance(value, int):
            return rng.choice(["{}", "{:04}", "+{}"]).format(value)
        digits, exponent = f"{value:.6e}".split("e")
        forms = [f"{digits}{letter}{exponent}" for letter in ("", "E", "d", " D ")]
        return rng.choice([*forms, f"{value:g}", f"{value:+.3f}", *[""] * (value == 0)])

    def joined(items, may_break):
        breaks = [",\n", ",\n** a note, with x=1\n"] * may_break
        text = "".join(item + rng.choice([",", ", ", " ,\t", *breaks]) for item in items[:-1])
        return rng.choice(["", "  "]) + text + items[-1] + rng.choice(["", " ", ","])

    lines = []
    for keyword, options, rows in CARDS:
        items = [word(name, 3) + (f" = {entry(v)}" if v else "") for name, v in options.items()]
        rng.shuffle(items)
        lines += joined(["*" + word(keyword, SHORTEST.get(keyword, 5)), *items], True).split("\n")
        is_list = keyword == "ELEMENT" or (keyword.endswith("SET") and "GENERATE" not in options)
        for row in rng.sample(rows, len(rows)) if keyword in ("NODE", "ELEMENT") else rows:
            entries = [entry(value) for value in row]
            if keyword in ("SYSTEM", "INSTANCE"):  # there, the count of entries has a meaning
                entries = [text or "0" for text in entries]
            lines += joined(entries, is_list).split("\n") + rng.choice([[], [], [""], ["**"]])
    return lines


def model(path):
    """Where the cells and each region lie, whatever their numbers; and the warnings."""
    mesh = adopt(read_inp(path), 1.0, Exclusion(), str(path))

    def places(nodes):
        return sorted(map(tuple, np.round(mesh.points[np.unique(nodes)], 6).tolist()))

    found = {name.upper(): places(mesh.nodes(region)) for name, region in mesh.regions.items()}
    return found | {"": places(mesh.cells)}, mesh.warnings


@pytest.fixture
def expected(text_file):
    found, warnings = model(text_file("plain.inp", plain()))
    assert len(found) == 15 and not warnings
    return found


def test_equivalent_spellings_give_the_same_model(text_file, expected):
    for seed in range(SEEDS):
        rng = random.Random(seed)
        lines, end = respelt(rng), rng.choice(["\n", "\r\n", "\r"])
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
        if seed % 2:  # some cards move to another file
            starts = [i for i, line in enumerate(lines) if re.match(r"\s*\*[^*]", line)]
            first, last = sorted(rng.sample(starts, 2))
            text_file("Some Cards.inc", end.join([*lines[first:last], ""]), encoding)
            lines[first:last] = ["*Include, input=Some Cards.inc"]
        path = text_file("deck.inp", end.join(["** Träger", *lines, ""]), encoding)
        assert model(path) == (expected, ()), f"seed {seed}"


def damaged(rng, text):
    """Harm that leaves a trace. A changed digit, or a lost line of a list, makes a valid deck."""
    lines = text.splitlines(keepends=True)
    at, row = rng.randrange(len(text)), rng.randrange(len(lines))
    comma, end = (rng.choice([i for i, s in enumerate(text) if s == sign]) for sign in ",\n")
    needed = rng.choice([i for i, line in enumerate(lines) if line[0] == "*" or 5 <= i <= 24])
    return rng.choice(
        [
            text[:at],
            text[:at] + rng.choice("?;#\0<") + text[at + 1 :],
            text[:at] + "\0" * 40 + text[at + 40 :],
            text[:comma] + text[comma + 1 :],
            text[:end] + " " + text[end + 1 :],
            "".join(lines[:needed] + lines[needed + 1 :]),
            "".join(lines[: row + 1] + lines[row:]),
        ]
    )


@pytest.mark.filterwarnings("error")
def test_damage_is_refused_or_told_or_harmless(text_file, expected):
    refused = 0
    for seed in range(4 * SEEDS):
        path = text_file("deck.inp", damaged(random.Random(seed), plain()))
        try:
            found, warnings = model(path)
        except InputError as error:
            assert str(error).startswith(str(path)), f"seed {seed}"
            refused += 1
            continue
        # A case that uses a region which is lost, or renamed, is refused in its turn.
        same = all(found[name] == expected[name] for name in found.keys() & expected.keys())
        assert same or warnings, f"seed {seed}"
    assert refused > 2 * SEEDS
