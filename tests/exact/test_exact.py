"""On default settings, each of these results is settled, with its exact value within its bar."""

import pytest

import lamella
from exact import fatigue, heat, statics, vibration
from helpers import undeclared
from lamella.models.case.kinds.registry import ANALYSES

CASES = [*statics.CASES, *vibration.CASES, *heat.CASES, *fatigue.CASES]


@pytest.mark.parametrize("make", CASES, ids=lambda make: make.__name__)
def test_the_exact_value_lies_within_the_bar(make):
    tables, exact = make()
    assert "mesh" not in tables
    results = lamella.run(lamella.Case(**tables))
    assert undeclared(results) == []
    accuracy = results.extras["accuracy"]
    misses = {
        key: (value, entry)
        for key, value in exact.items()
        if (entry := accuracy[f"analyses.{key}"])["status"] != "settled"
        or abs(entry["value"] - value) > entry["error"]
    }
    assert not misses


def test_there_are_enough_and_of_every_analysis():
    kinds = [
        tables["analyses"][key.split(".")[0]]["type"]
        for tables, exact in (make() for make in CASES)
        for key in exact
    ]
    assert len(kinds) >= 40
    assert set(kinds) == set(ANALYSES)
