"""Values from the command line and rows from spreadsheets, read without solving anything."""

from argparse import Namespace

import pint
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lamella
from helpers import bar
from lamella.cli.options import changes_from
from lamella.studies.case_keys import Base
from lamella.studies.sweep.grid import input_cell, make_points
from lamella.studies.variables.values import bounds_of, values_of

BASE = Base("bar", bar(loads={"push": {"on": "tip", "force": [0, "1 N", 0]}}))
WIDTH, POISSON = "geometry.width", "materials.steel.poisson"


def read(name, text):
    key = BASE.key(name)
    return [input_cell(key, value) for value in values_of(key, text)]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        (WIDTH, "1mm,1.5mm,2mm", [1e-3, 1.5e-3, 2e-3]),
        (WIDTH, "1,1.5,2 mm", [1e-3, 1.5e-3, 2e-3]),
        (WIDTH, "1, 2 mm", [1e-3, 2e-3]),
        (WIDTH, "1,5 mm; 2,5 mm", [1.5e-3, 2.5e-3]),
        (WIDTH, '"1 mm", "1 in",', [1e-3, 0.0254]),
        (WIDTH, "1..2 mm count 3", [1e-3, 1.5e-3, 2e-3]),
        (WIDTH, "1mm..2mm step 400um", [1e-3, 1.4e-3, 1.8e-3]),
        (WIDTH, "1mm..0.1m log 3, 1 m", [1e-3, 1e-2, 0.1, 1]),
        (POISSON, "0.3..0.1 step 0.1", [0.3, 0.2, 0.1]),
        ("loads.push.force.z", "0,-1kN,2 N", [0, -1e3, 2]),
        ("loads.push.force", "[0,1N,0],[0,0,2N]", ["[0, 1N, 0]", "[0, 0, 2N]"]),
        ("geometry.plane_stress", "true,FALSE", [True, False]),
        ("materials.steel.preset", "Ti,Al5056", ["Ti", "Al5056"]),
    ],
)
def test_values_as_people_write_them(name, text, expected):
    assert read(name, text) == expected


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (WIDTH, "1,5 mm", "one value or two"),
        (WIDTH, "1,5mm,2,5mm", "only some numbers have a unit"),
        (WIDTH, "1mm:2mm:5", "several ways"),
        (WIDTH, "1..2 mm", "say how to divide"),
        (WIDTH, "1..2 mm step 0", "over 10,000"),
        (WIDTH, "0..2 mm log 3", "zero"),
        (WIDTH, "", "no values"),
        ("geometry.widht", "1mm", "Did you mean 'width'"),
        ("loads.psuh.force", "1N", "Did you mean 'push'"),
        ("loads.push.force.w", "1N", "not x, y, z"),
        ("geometry.width.x", "1mm", "single value"),
    ],
)
def test_bad_or_ambiguous_values_name_their_key(name, text, message):
    with pytest.raises(lamella.InputError, match=f"^{name}: .*{message}"):
        read(name, text)


@settings(derandomize=True, deadline=None)
@given(st.text('0123456789.,;: -em[]"stepcountlog', max_size=25))
def test_any_text_gives_values_or_a_message(text):
    try:
        assert read(WIDTH, text)
    except lamella.InputError as error:
        assert str(error).startswith(WIDTH)


def rows_of(tmp_path, content):
    (tmp_path / "rows.csv").write_bytes(content)
    plan = make_points([BASE], {}, tmp_path / "rows.csv")
    cases = [BASE.case(point.changes) for point in plan.points]
    found = [(case.geometry.width, case.loads["push"].force[1]) for case in cases]
    return found, [point.labels for point in plan.points]


PLAIN = "name,geometry.width [mm],loads.push.force[1] [N]\nthin,1.5,20\nMüller,12,-0.5\n"
GERMAN = PLAIN.replace(",", ";").replace("1.5", "1,500").replace("0.5", "0,5")


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        GERMAN.encode(),
        f"sep=;\nDesigns, second round;;\n;;\n{GERMAN};;\n\n".encode(),
        PLAIN.replace("[mm]", "(mm)").replace("[1] [N]", ".y / N").encode(),
        "name,geometry.width,loads.push.force.y\n,mm,N\nthin,1.5,20\nMüller,12,-0.5".encode(),
        'name,Geometry.Width,loads.push.force.1\nthin,"1,5 mm",20N\nMüller,1.2 cm,-.5 N'.encode(),
    ],
)
def test_rows_as_spreadsheets_save_them(tmp_path, content):
    found, labels = rows_of(tmp_path, content)
    assert found == [pytest.approx((1.5e-3, 20)), pytest.approx((12e-3, -0.5))]
    assert labels == [{"name": "thin"}, {"name": "Müller"}]


def test_an_empty_cell_keeps_the_value_of_the_case(tmp_path):
    assert rows_of(tmp_path, PLAIN.replace("1.5", "").encode())[0][0] == (0.01, 20)


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        ("Total,13.5,19.5", "'Total' is taken for a summary"),
        ("AVERAGE:,6.75,9.75", "'AVERAGE:' is taken for a summary"),
        (",Sum,19.5", "'Sum' is taken for a summary"),
        ("#3,4,5", "'#3' is taken for a comment"),
        ("#REF!,4,5", "'#REF!' is taken for a comment"),
        ("# thick,4,5", None),
    ],
)
def test_a_row_that_is_no_point_is_left_out_with_a_warning(tmp_path, row, warning):
    (tmp_path / "rows.csv").write_text(PLAIN + row, encoding="utf-8")
    plan = make_points([BASE], {}, tmp_path / "rows.csv")
    assert [point.labels["name"] for point in plan.points] == ["thin", "Müller"]
    assert [f"line 4: {warning}" in text for text in plan.warnings] == [True] * bool(warning)


def test_pint_quantities_serve_as_values_and_bounds():
    quantity, key = pint.UnitRegistry().Quantity, BASE.key(WIDTH)
    assert read(WIDTH, quantity(4, "mm")) == [4e-3]
    assert bounds_of(key, quantity([4, 8], "mm")) == (4e-3, 8e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("geometry.widht\n1 mm", "line 1: geometry.widht: .*Did you mean 'width'"),
        ("geometry.width,Length [mm]\n1 mm,5", "would change nothing. Head it geometry.length"),
        ("geometry.width [N]\n1", "wrong dimension"),
        ("geometry.width [mm],geometry.height [mm]\n1,5,2,5", "line 2: a cell has no header"),
        ("geometry.width [mm];geometry.height [mm]\n1.200;2,5", "decimals or thousands"),
        ("name;materials.steel.density [kg/m^3]\nsteel;7.850", "decimals or thousands"),
        ("name,geometry.width [mm]\n,in\nthin,1", "mm here and in below"),
        ("geometry.width,geometry.width\n1 mm,2 mm", "Give it once"),
        ("geometry.width\n", "no rows"),
        ("a,b\n1,2", "no column is headed by a dotted key"),
    ],
)
def test_rows_that_could_be_misread_are_refused(tmp_path, text, message):
    with pytest.raises(lamella.InputError, match=f"rows.csv.*{message}"):
        rows_of(tmp_path, text.encode())


def test_the_last_set_of_a_key_wins():
    settings = ["loads.push.force.y=2N", "loads.push.force=[0,3N,0]", "loads.push.force.y=4N"]
    assert BASE.case(changes_from(Namespace(set=settings))).loads["push"].force[1] == 4


def test_a_case_object_follows_a_change_of_preset():
    base = Base.of(lamella.Case(**bar(materials={"m": {"preset": "steel", "poisson": 0.1}})))
    material = base.case({"materials.m.preset": "Ti"}).materials["m"]
    assert (material.young, material.poisson) == (115e9, 0.1)


def test_the_published_designs_are_valid_cases():
    from lamella.studies.examples import EXAMPLES

    base = Base.of(EXAMPLES / "three_leaf_designs.toml")
    plan = make_points([base], {}, EXAMPLES / "three_leaf_designs.csv")
    assert len({base.case(point.changes).model_dump_json() for point in plan.points}) == 21
    assert plan.warnings == []
