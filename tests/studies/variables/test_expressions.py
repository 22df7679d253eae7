"""Arithmetic on results, and its units."""

import pytest

import lamella
from lamella.results.keys import Missing
from lamella.studies.variables.expressions import evaluate

CONTENT = {
    "model": {"mass": 2.0},
    "analyses": {
        "m": {
            "type": "modal",
            "frequencies": [10.0, 25.0],
            "effective_mass": [[1.0, 2, 3, 4, 5, 6]] * 7,
        },
        "pulled": {"type": "buckling", "load_factors": []},
        "load-1": {"type": "static", "probes": {"tip": {"displacement": [3.0, -4.0, 0.0]}}},
        "k": {
            "type": "stiffness",
            "directions": ["x", "y", "rz"],
            "free_stiffness": [1.0, 2.0, 3.0],
        },
    },
}


@pytest.mark.parametrize(
    ("text", "number", "unit"),
    [
        ("analyses.m.frequencies.1", 25, "Hz"),
        ("m.frequencies[1]-m.frequencies[0]", 15, "Hz"),
        ("m.frequencies[-1] / min(m.frequencies)", 2.5, ""),
        ("load-1.probes.tip.displacement.y", -4, "m"),
        ('norm(analyses["load-1"].probes.tip.displacement) / model.mass', 2.5, "m/kg"),
        ("2 * k.free_stiffness[2]", 6, "N*m/rad"),
        ("m.effective_mass[6].z", 3, "kg"),
    ],
)
def test_arithmetic_on_results(text, number, unit):
    found = evaluate(CONTENT, text)
    assert (found.number, found.unit) == (number, unit)


@pytest.mark.parametrize(
    "text", ["m.frequencies", "m.frequencies[0] + model.mass", "print(1)", "2 ** 3", "m.(", ""]
)
def test_other_text_is_refused(text):
    with pytest.raises(lamella.InputError):
        evaluate(CONTENT, text)


@pytest.mark.parametrize("text", ["max(m.effective_mass[6])", "min(k.free_stiffness)"])
def test_translations_and_rotations_are_not_mixed(text):
    with pytest.raises(lamella.InputError, match="differ in unit"):
        evaluate(CONTENT, text)


def test_an_empty_list_fails_only_its_trial():
    with pytest.raises(Missing, match="empty"):
        evaluate(CONTENT, "min(pulled.load_factors)")
