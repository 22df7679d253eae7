"""What a function returns from build123d or CadQuery. Both wrap the shapes of the package OCP."""

from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ...core.errors import InputError


def add_shape(gmsh: Any, value: object) -> None:
    """Brings a shape, a builder, a workplane or an assembly into gmsh. Anything else is ignored."""
    for shape in _shapes(value):
        with TemporaryDirectory(prefix="lamella-") as folder:
            path = str(Path(folder, "shape.brep"))
            if shape.wrapped is None or not import_module("OCP.BRepTools").BRepTools.Write_s(
                shape.wrapped, path
            ):
                raise InputError("geometry.function: the shape that it returns is empty.")
            made = gmsh.model.occ.importShapes(path)
        gmsh.model.occ.synchronize()
        for entity in made if getattr(shape, "label", None) else ():
            gmsh.model.setEntityName(*entity, str(shape.label))


def _shapes(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return [shape for item in value for shape in _shapes(item)]
    if hasattr(value, "wrapped"):
        children = getattr(value, "children", ())
        return _shapes([child.moved(value.location) for child in children]) if children else [value]
    for name in ("toCompound", "vals"):  # CadQuery's assembly and workplane
        if hasattr(value, name):
            return _shapes(getattr(value, name)())
    return _shapes(value._obj) if hasattr(value, "_obj") else []  # a builder of build123d
