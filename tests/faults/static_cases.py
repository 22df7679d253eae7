"""Small static models, and how the tests run them."""

import lamella
from exact.models import drawn, metal
from lamella.results.summary import summary_table


def run(tables, **more):
    return lamella.run(lamella.Case(**tables | more))


def static(*loads, **more):
    return {"type": "static", "loads": list(loads)} | more


def summary(results):
    return {row[1]: row[2:] for row in summary_table(results).rows}


def leaf_over_a_stop(**tables):
    def draw(occ):
        occ.addBox(0, 0, 0, 40, 5, 2)
        occ.addBox(35, 0, -3.2, 5, 5, 3)

    contact = {"between": ["body1", "body2"], "type": "contact", "friction": 0, "gap": "0.3 mm"}
    return {
        "geometry": drawn(draw, plane=False),
        "regions": {"root": {"x": 0}, "ground": {"z": "-3.2 mm"}, "top": {"z": "2 mm"}},
        "materials": metal(strength="250 MPa"),
        "supports": {"held": {"on": ["root", "ground"]}},
        "ties": {"stop": contact},
        "loads": {"push": {"on": "top", "pressure": "3 MPa"}},
    } | tables


def crank(angle="180 deg"):
    return {
        "geometry": {"kind": "block", "length": "50 mm", "width": "5 mm", "height": "10 mm"}
        | {"plane_stress": True},
        "materials": metal(strength="250 MPa"),
        "supports": {"crank": {"on": "root", "rotation": [0, 0, angle]}},
        "loads": {"pull": {"on": "tip", "force": ["500 N", 0, 0]}},
        "probes": {"skin": {"at": ["25 mm", "-2.5 mm", 0]}},
        "analyses": {"turn": static("pull", large_deflection=True)},
    }
