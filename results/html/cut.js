"use strict";
// What is left of a part behind a plane: its surface, and the face that the plane makes.
class Cut {
  // `cells` has the corners of tetrahedra or of hexahedra.
  constructor(whole, cells, corners, cellMaterials, axis, level, way) {
    const side = (point) => way * whole.points[3 * point + axis] - level;
    const count = whole.points.length / 3, triangles = [], faces = [], materials = [];
    this.edges = []; // for each new point: two old ones, and its place between them
    const between = (a, b) => count + this.edges.push([a, b, side(a) / (side(a) - side(b))]) - 1;
    const fan = (ring, face, material) => {
      for (let i = 2; i < ring.length; i++) {
        triangles.push(ring[0], ring[i - 1], ring[i]);
        faces.push(face);
        materials.push(material);
      }
    };
    whole.faces.forEach((face, t) => {
      const ring = [];
      for (let i = 0; i < 3; i++) {
        const a = whole.triangles[3 * t + i], b = whole.triangles[3 * t + ((i + 1) % 3)];
        if (side(a) <= 0) ring.push(a);
        if (side(a) <= 0 !== side(b) <= 0) ring.push(between(a, b));
      }
      fan(ring, face, whole.materials[t]);
    });
    const tetrahedra = corners === 4
      ? [[0, 1, 2, 3]]
      : [[1, 2], [2, 3], [3, 7], [7, 4], [4, 5], [5, 1]].map((pair) => [0, ...pair, 6]);
    cellMaterials.forEach((material, cell) => {
      for (const own of tetrahedra) {
        const nodes = own.map((corner) => cells[corners * cell + corner]);
        const kept = nodes.filter((n) => side(n) <= 0), lost = nodes.filter((n) => side(n) > 0);
        const ring = kept.flatMap((a) => lost.map((b) => between(a, b)));
        fan(ring.length === 4 ? [0, 1, 3, 2].map((i) => ring[i]) : ring, -2 - cell, material);
      }
    });
    Object.assign(this, { triangles, faces, materials, points: this.extend(whole.points, 3) });
  }

  // Values at the old points, with those at the new ones after them.
  extend(values, width) {
    const all = new Float32Array(values.length + width * this.edges.length);
    all.set(values);
    this.edges.forEach(([a, b, share], i) => {
      for (let k = 0; k < width; k++) {
        const from = values[width * a + k];
        all[values.length + width * i + k] = from + share * (values[width * b + k] - from);
      }
    });
    return all;
  }
}
