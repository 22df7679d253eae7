"""`lamella validate`: it passes a sound solver, and fails a faulty one."""

import json
import math
from dataclasses import replace

import pytest

from helpers import command
from lamella.cli.main import main
from lamella.solvers.assembly import Assembler
from lamella.studies.validation import suite
from lamella.studies.validation.checks import Check


def run(capsys, *words):
    status = main(["validate", "--json", *words])
    return status, json.loads(capsys.readouterr().out)


def missed(found):
    checks = (check for case in found["cases"].values() for check in case["checks"])
    return [check["quantity"] for check in checks if check["status"] == "miss"]


def test_the_manufactured_solution_shows_the_theoretical_orders(capsys):
    status, found = run(capsys, "order_*")
    assert status == 0
    assert list(found["cases"]) == ["order_tetrahedra", "order_hexahedra"]
    for case in found["cases"].values():
        assert [check["result"] for check in case["checks"]] == pytest.approx([3, 2], abs=0.1)


def spoil_properties(monkeypatch, factors):
    """The columns are the two Lamé parameters and the density."""
    make = Assembler.__init__
    monkeypatch.setattr(
        Assembler, "__init__", lambda self, domain, cells: make(self, domain, cells * factors)
    )


def spoil_geometric_stiffness(monkeypatch, factor):
    assemble = Assembler.geometric_stiffness
    monkeypatch.setattr(
        Assembler, "geometric_stiffness", lambda self, u, strain: assemble(self, factor * u, strain)
    )


@pytest.mark.parametrize("factor", [1.05, 0.95])
@pytest.mark.parametrize(
    ("spoil", "caught_by", "spared"),
    [
        (lambda patch, f: spoil_properties(patch, (f, f, 1)), "frequency 1, unloaded", None),
        (
            lambda patch, f: spoil_properties(patch, (1, 1, f)),
            "frequency 1, unloaded",
            "buckling load",
        ),
        (spoil_geometric_stiffness, "buckling load", "frequency 1, unloaded"),
    ],
    ids=["stiffness", "mass", "geometric stiffness"],
)
def test_an_error_of_five_percent_fails_the_quick_set(
    spoil, caught_by, spared, factor, monkeypatch, capsys
):
    spoil(monkeypatch, factor)
    # One quick case is enough, since any miss fails the whole.
    status, found = run(capsys, "--quick", "pinned_beam")
    assert (status, found["status"]) == (1, "failed")
    assert caught_by in missed(found)
    assert spared not in missed(found)


def test_two_ranks_share_the_cases_and_print_one_table():
    done = command("validate", "--quick", "pinned_beam", "macneal*", ranks=2)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "(1 of 1 on this rank)" in done.stderr
    assert done.stdout.count("Passed: 9. Known differences: 1. Missed: 0.") == 1


def test_a_known_difference_is_never_a_pass_and_no_number_is_a_miss():
    check = Check("it", 2.0, "here", 2.01, "m", 0.01)
    assert check.status == "pass"
    assert replace(check, known="A misprint.").status == "known"
    assert replace(check, result=2.03).status == "miss"
    for known in ("", "A misprint."):
        assert replace(check, result=math.nan, known=known).status == "miss"
        assert replace(check, result=-2.0, known=known).status == "miss"


def test_a_case_that_breaks_fails_the_run_and_leaves_the_others(monkeypatch, capsys):
    sound = replace(suite.STUDIES[0], name="sound", work=lambda: [Check("it", 1, "", 1, "", 0.1)])
    monkeypatch.setattr(
        suite, "STUDIES", [replace(sound, name="broken", work=lambda: 1 / 0), sound]
    )
    assert main(["validate"]) == 1
    text = capsys.readouterr().out
    assert "ERROR: broken" in text
    assert "Passed: 1." in text


def test_cases_are_listed_and_chosen_by_name(capsys):
    assert len(run(capsys, "--list", "three_leaf_*_[0-9]")[1]["cases"]) == 21
    assert main(["validate", "nafems_le11"]) == 2
    assert "Did you mean 'nafems_le1" in capsys.readouterr().err
