"use strict";
// Triangles to pixels with a depth buffer. It needs no WebGL, which remote desktops often lack.
class Raster {
  constructor(width, height) {
    this.width = width;
    this.height = height;
    this.image = new ImageData(width, height);
    this.pixels = new Uint32Array(this.image.data.buffer);
    this.depth = new Float32Array(width * height);
    this.owner = new Int32Array(width * height);
    this.value = new Float32Array(width * height);
  }

  // `at` holds each point's pixel column, row and nearness; `values` a number for each point.
  fill(at, triangles, values) {
    const { width, height, depth, owner, value } = this;
    depth.fill(-Infinity);
    owner.fill(-1);
    const count = triangles.length / 3;
    if (this.light?.length !== count) this.light = new Float32Array(count);
    const light = this.light;
    for (let t = 0; t < count; t++) {
      const a = triangles[3 * t], b = triangles[3 * t + 1], c = triangles[3 * t + 2];
      const x = at[3 * a], y = at[3 * a + 1], z = at[3 * a + 2];
      const bx = at[3 * b] - x, by = at[3 * b + 1] - y, bz = at[3 * b + 2] - z;
      const cx = at[3 * c] - x, cy = at[3 * c + 1] - y, cz = at[3 * c + 2] - z;
      const area = bx * cy - by * cx;
      if (area === 0) continue;
      // The slopes across the screen of the depth, and of the value.
      const zx = (bz * cy - cz * by) / area, zy = (cz * bx - bz * cx) / area;
      const v = values[a], bv = values[b] - v, cv = values[c] - v;
      const vx = (bv * cy - cv * by) / area, vy = (cv * bx - bv * cx) / area;
      const facing = (0.3 * zx + 0.5 * zy + 0.81) / Math.sqrt(zx * zx + zy * zy + 1);
      light[t] = 0.62 + 0.42 * Math.max(facing, 0);
      // A hinge can be thinner than a pixel. It still shows wherever nothing else does.
      if (x >= 0 && x < width - 1 && y >= 0 && y < height - 1) {
        const pixel = Math.round(y) * width + Math.round(x);
        if (owner[pixel] < 0) {
          owner[pixel] = t;
          value[pixel] = v;
        }
      }

      const top = Math.max(Math.ceil(y + Math.min(0, by, cy)), 0);
      const bottom = Math.min(Math.floor(y + Math.max(0, by, cy)), height - 1);
      for (let row = top; row <= bottom; row++) {
        const dy = row - y;
        let from = Infinity, to = -Infinity, cut;
        if (by !== 0 && dy * (dy - by) <= 0) from = to = (bx * dy) / by;
        if (cy !== 0 && dy * (dy - cy) <= 0) {
          cut = (cx * dy) / cy;
          from = Math.min(from, cut);
          to = Math.max(to, cut);
        }
        if (by !== cy && (dy - by) * (dy - cy) <= 0) {
          cut = bx + ((cx - bx) * (dy - by)) / (cy - by);
          from = Math.min(from, cut);
          to = Math.max(to, cut);
        }
        const last = Math.min(Math.floor(x + to + 1e-6), width - 1);
        for (let column = Math.max(Math.ceil(x + from - 1e-6), 0); column <= last; column++) {
          const pixel = row * width + column, near = z + zx * (column - x) + zy * dy;
          if (near > depth[pixel]) {
            depth[pixel] = near;
            owner[pixel] = t;
            value[pixel] = v + vx * (column - x) + vy * dy;
          }
        }
      }
    }
  }

  // Colours by value (0 to 1), or by `groups` of triangles. A line runs where the face changes.
  paint(palette, groups, faces, lineShade) {
    const { width, pixels, owner, value, light } = this;
    const bands = palette.length;
    pixels.fill(0xffffffff);
    for (let pixel = width; pixel < pixels.length - width; pixel++) {
      const t = owner[pixel];
      if (t < 0) continue;
      const band = groups ? groups[t] : Math.max(Math.min((value[pixel] * bands) | 0, bands - 1), 0);
      const colour = palette[band], right = owner[pixel + 1], below = owner[pixel + width];
      let shade = Math.min(light[t], 1);
      if ((right | below | owner[pixel - 1] | owner[pixel - width]) < 0) shade *= 0.55;
      else if (faces[right] !== faces[t] || faces[below] !== faces[t]) shade *= lineShade;
      pixels[pixel] =
        0xff000000 | ((colour[2] * shade) << 16) | ((colour[1] * shade) << 8) | (colour[0] * shade);
    }
    return this.image;
  }
}
