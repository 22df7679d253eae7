"""Surfaces, the rasteriser and figures."""

import numpy as np
import pytest
from matplotlib.image import imread

from lamella.results.pictures.figures import plot_figures
from lamella.results.pictures.raster import rasterise
from lamella.results.pictures.surface import surface_of


@pytest.mark.parametrize(("most", "per_face"), [(10_000, 6), (2000, 2), (600, 0)])
def test_the_drawn_surface_keeps_the_blocks_area(block, most, per_face):
    grid = block((30, 20, 2), (3, 2, 0.1))
    surface = surface_of(grid, most)
    assert surface.per_face == per_face
    assert len(surface.nodes) <= most
    a, b, c = grid.points[surface.nodes][surface.triangles.T]
    area = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    assert area.sum() == pytest.approx(2 * (6 + 0.3 + 0.2), rel=1e-9 if per_face else 0.2)
    if per_face:
        assert area[surface.material == 1].sum() == pytest.approx(area.sum() / 2)


def test_the_nearer_of_two_crossing_sheets_is_seen():
    """Sheets z = x and z = 1 - x over the unit square show max(x, 1 - x)."""
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
    seen = np.vstack([np.column_stack([square, z]) for z in (square[:, 0], 1 - square[:, 0])])
    raster = rasterise(seen, np.array([[0, 1, 2], [0, 2, 3], [4, 6, 5], [4, 7, 6]]), seen[:, 2], 50)
    assert (raster.owner >= 0).sum() == 51**2
    x = np.linspace(0, 1, 51)
    np.testing.assert_allclose(raster.value[2:53, 2:53], np.tile(np.maximum(x, 1 - x), (51, 1)))


def test_figures_take_any_name(tmp_path, block, made_up, write_run):
    name = r"$\bad{$ 日本"
    results = made_up(grid=block(cell_name="quad8"), name=name, modes=1, plots=True)
    write_run(tmp_path, results, figures=True, report=False)
    analysis = results.analyses[name]
    for file, content in plot_figures(analysis.tables, analysis.plots).items():
        (tmp_path / file).write_bytes(content)
    pictures = [imread(path) for path in tmp_path.glob("*.png")]
    assert len(pictures) == 5  # the mesh, two shapes, and the plot of the run and of the study
    for picture in pictures:
        assert (np.ptp(picture[..., :3], axis=2) > 0.1).mean() > 1e-3  # some of it has colour
