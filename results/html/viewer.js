"use strict";
// The 3D views: the mesh, or the shapes of one analysis. Text only ever enters as text nodes.
(() => {
  const scene = JSON.parse(document.getElementById("scene").textContent);
  const unpack = (text, Type) => {
    const raw = atob(text), bytes = new Uint8Array(raw.length);
    for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
    return new Type(bytes.buffer);
  };
  const fractions = (text) => Float32Array.from(unpack(text, Int16Array), (n) => n / 32767);
  const points = unpack(scene.points, Float32Array);
  const triangles = unpack(scene.triangles, Uint16Array);
  const materials = unpack(scene.material, Uint8Array);
  const faces = Int32Array.from(materials, (_, t) => (scene.perFace ? t / scene.perFace : 0));
  const whole = { points, triangles, faces, materials, extend: (values) => values };
  const cells = scene.cells && unpack(scene.cells, Uint16Array);

  const rgb = (hex) => [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16));
  const ramp = Array.from({ length: scene.bands }, (_, band) => {
    const place = (band / (scene.bands - 1)) * (scene.ramp.length - 1);
    const low = rgb(scene.ramp[Math.floor(place)]), high = rgb(scene.ramp[Math.ceil(place)]);
    return low.map((part, i) => part + (high[i] - part) * (place % 1));
  });
  const materialColours = scene.materialColours.map(rgb);
  const VIEWS = {
    x: [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    y: [[-1, 0, 0], [0, 0, 1], [0, 1, 0]],
    z: [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
    reset: scene.home,
  };
  const LEGEND_WIDTH = 130, PERIOD = 1600;
  const number = (value, digits = 4) => {
    const rounded = Number(value.toPrecision(digits));
    return rounded >= 1e6 ? rounded.toExponential() : String(rounded);
  };

  function add(parent, tag, properties = {}, ...children) {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    parent.append(element);
    return element;
  }

  // Turns two of the view's axes about the third.
  function turned(axes, first, second, angle) {
    const cos = Math.cos(angle), sin = Math.sin(angle), result = [...axes];
    result[first] = axes[first].map((part, i) => cos * part + sin * axes[second][i]);
    result[second] = axes[second].map((part, i) => cos * part - sin * axes[first][i]);
    return result;
  }

  // Only the view in use needs buffers, so all views share them.
  const rasters = new Map();
  function rasterOf(width, height) {
    const key = `${width} ${height}`;
    if (!rasters.has(key)) {
      if (rasters.size > 3) rasters.clear();
      rasters.set(key, new Raster(width, height));
    }
    return rasters.get(key);
  }

  class Viewer {
    constructor(root) {
      this.shapes = JSON.parse(root.dataset.shapes).map((i) => scene.shapes[i]);
      this.body = whole;
      this.addControls(add(root, "div", { className: "controls" }));
      const stage = add(root, "div", { className: "stage" });
      this.canvas = add(stage, "canvas", { role: "img", ariaLabel: "3D view of the part" });
      this.legend = add(stage, "div", { className: "legend" });
      const simplified = scene.perFace ? "" : "Simplified surface · ";
      const hint = "Drag to turn · Shift-drag to move · Ctrl-scroll to zoom";
      add(stage, "div", { className: "hint" }, simplified + hint);
      this.reading = add(stage, "div", { className: "reading" });
      if (this.shapes[0]?.isMode) this.gallery = add(root, "div", { className: "gallery" });
      addEventListener("beforeprint", () => this.print());
      this.followPointer();
      this.choose();
      this.look(scene.home);
      this.draw(2, 1);
      new ResizeObserver(() => this.redraw()).observe(stage);
      new IntersectionObserver((entries) => {
        this.visible = entries.at(-1).isIntersecting;
        this.redraw();
      }).observe(stage);
    }

    addControls(bar) {
      const tick = (label, checked) => {
        const holder = add(bar, "label");
        const box = add(holder, "input", { type: "checkbox", checked, name: label });
        box.onchange = () => this.redraw();
        holder.append(label);
        return box;
      };
      if (this.shapes.length) {
        const onchange = () => this.choose();
        this.which = add(bar, "select", { ariaLabel: "Shape", onchange });
        for (const shape of this.shapes) add(this.which, "option", {}, shape.label);
        if (!this.shapes[0].isMode) this.which.selectedIndex = this.shapes.length - 1;
        this.field = add(bar, "select", { ariaLabel: "Colour", onchange });
        FIELDS.forEach((field, value) => {
          const isStill = field.source === "motion" && this.shapes[0].temperature;
          if (!isStill && this.shapes.some((shape) => shape[field.source])) {
            add(this.field, "option", { value }, field.label ?? field.name);
          }
        });
        const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
        this.animate = tick("animate", this.shapes[0].isMode && !calm);
        const holder = add(bar, "label", {}, "deformation");
        this.gain = add(holder, "input", { type: "range", min: 0, max: 3, step: 0.05, value: 1 });
        this.gain.oninput = () => this.redraw();
        this.factor = add(holder, "span");
        const range = { type: "range", min: -2, max: 0, step: 0.05, value: 0, oninput: onchange };
        this.range = add(add(bar, "label", {}, "colour range"), "input", range);
      }
      if (scene.perFace) this.lines = tick("mesh", !this.shapes.length);
      if (!this.shapes.length && scene.marks.length) this.marks = tick("supports and loads", true);
      if (cells) {
        const holder = add(bar, "label", {}, "cut"), oninput = () => this.cut();
        this.across = add(holder, "select", { ariaLabel: "Cut", onchange: oninput });
        for (const name of ["none", "x", "y", "z"]) add(this.across, "option", {}, name);
        const range = { type: "range", min: -1, max: 1, step: 0.02, value: 0, oninput };
        this.depth = add(holder, "input", { ...range, ariaLabel: "Depth of the cut" });
      }
      const views = add(bar, "div", { className: "views" });
      const button = (label, title, onclick) => add(views, "button", { title, onclick }, label);
      if (this.shapes.some((shape) => shape.stress)) {
        button("peak", "Zoom to the highest value on the surface", () => this.showPeak());
      }
      button("+", "Zoom in", () => this.magnify(1.5, 0, 0));
      button("−", "Zoom out", () => this.magnify(1 / 1.5, 0, 0));
      for (const [name, axes] of Object.entries(VIEWS)) {
        button(name, name === "reset" ? "First view" : `Look from +${name}`, () => this.look(axes));
      }
    }

    followPointer() {
      const canvas = this.canvas;
      let last = null;
      canvas.oncontextmenu = (event) => event.preventDefault();
      canvas.onpointerdown = (event) => {
        last = event;
        if (event.isTrusted) canvas.setPointerCapture(event.pointerId);
      };
      canvas.onpointerleave = () => this.reading.replaceChildren();
      canvas.onpointerup = canvas.onpointercancel = () => (last = null);
      canvas.onpointermove = (event) => {
        if (!last) return this.readAt(event.offsetX, event.offsetY);
        const dx = event.clientX - last.clientX, dy = event.clientY - last.clientY;
        last = event;
        if (event.shiftKey || event.buttons > 1) this.pan = [this.pan[0] + dx, this.pan[1] + dy];
        else this.axes = turned(turned(this.axes, 0, 2, dx / 150), 1, 2, -dy / 150);
        this.redraw();
      };
      const wheel = (event) => {
        if (!event.ctrlKey && !event.metaKey) return; // a plain scroll moves the page
        event.preventDefault();
        const x = event.offsetX - (canvas.clientWidth - LEGEND_WIDTH) / 2;
        const step = Math.max(-40, Math.min(40, event.deltaY));
        this.magnify(Math.exp(-step / 150), x, event.offsetY - canvas.clientHeight / 2);
      };
      canvas.addEventListener("wheel", wheel, { passive: false });
    }

    // Zooms about a place on the screen, measured from the middle of the view.
    magnify(factor, x, y) {
      this.zoom *= factor;
      this.pan = [x + (this.pan[0] - x) * factor, y + (this.pan[1] - y) * factor];
      this.redraw();
    }

    readAt(x, y) {
      if (!this.shape) return;
      if (this.raster?.user !== this) this.draw(2, 1);
      const { raster, scale } = this, density = raster.width / this.canvas.clientWidth;
      const pixel = Math.round(density * y) * raster.width + Math.round(density * x);
      const value = scale.least + scale.span * raster.value[pixel];
      this.reading.textContent = raster.owner[pixel] >= 0 ? `${number(value, 3)} ${scale.unit}` : "";
    }

    // Takes away the side that faces the eye.
    cut() {
      const axis = this.across.selectedIndex - 1;
      this.body = whole;
      if (axis >= 0) {
        const half = points.reduce((most, v, i) => (i % 3 === axis ? Math.max(most, v) : most), 0);
        const level = half * (this.depth.valueAsNumber + 1e-4), way = this.axes[2][axis] < 0 ? -1 : 1;
        const kinds = unpack(scene.cellMaterial, Uint8Array);
        this.body = new Cut(whole, cells, scene.corners, kinds, axis, level, way);
      }
      this.choose();
      this.redraw();
    }

    // A still picture, and one of each mode.
    print() {
      const chosen = this.which?.selectedIndex;
      this.gallery?.replaceChildren();
      for (const [index, shape] of this.gallery ? this.shapes.entries() : []) {
        this.which.selectedIndex = index;
        this.choose();
        this.draw(1, 1);
        const figure = add(this.gallery, "figure"), { width, height } = this.canvas;
        const picture = add(figure, "canvas", { width: width - LEGEND_WIDTH, height });
        picture.getContext("2d").drawImage(this.canvas, 0, 0);
        add(figure, "figcaption", {}, shape.label);
      }
      if (this.gallery) this.which.selectedIndex = chosen;
      this.choose();
      this.draw(2, 1);
    }

    showPeak() {
      const { values, body: { points, triangles } } = this;
      const peak = triangles.reduce((best, i) => (values[i] > values[best] ? i : best));
      const amount = this.shape.reach * this.shape.magnification * this.gain.valueAsNumber;
      this.centre = [0, 1, 2].map((i) => points[3 * peak + i] + amount * this.motion[3 * peak + i]);
      Object.assign(this, { zoom: Math.max(2 * this.zoom, 6), pan: [0, 0] });
      this.redraw();
    }

    choose() {
      this.legend.replaceChildren();
      const shape = (this.shape = this.shapes[this.which?.selectedIndex]);
      if (!shape) {
        this.motion = new Float32Array(this.body.points.length);
        this.values = new Float32Array(this.body.points.length / 3);
        const key = (name, colour) => {
          const line = add(this.legend, "div");
          add(line, "i").style.background = colour;
          line.append(name);
        };
        scene.materials.forEach((name, i) => key(name, scene.materialColours[i % materialColours.length]));
        for (const kind of new Set(scene.marks.map((mark) => mark.kind))) key(kind, MARK_COLOURS[kind]);
        return;
      }
      this.motion = this.body.extend(fractions(shape.motion), 3);
      const wanted = FIELDS[this.field.value];
      const field = shape[wanted.source] ? wanted : FIELDS.find((own) => own.source === "motion");
      const { unit, largest: size, least: offset = 0 } = shape[`${field.source}Scale`];
      const read = (source, width, of) => {
        const all = this.body.extend(fractions(shape[source]), width);
        return Float32Array.from({ length: all.length / width }, (_, i) =>
          of(all.subarray(width * i, width * i + width)));
      };
      let values = read(field.source, field.width, field.read);
      // Across a bent wall the components are linear, and von Mises's stress is not.
      if (field.vonMises && shape.tensor && this.body !== whole) {
        const ratio = shape.tensorRatio;
        values = read("tensor", 6, (stress) => ratio * field.vonMises(stress));
      }
      const low = field.isSigned ? values.reduce((a, b) => Math.min(a, b)) : 0;
      const high = field.isSigned ? values.reduce((a, b) => Math.max(a, b)) : 1;
      const share = 10 ** this.range.valueAsNumber;
      const least = offset + share * size * low, span = share * size * (high - low);
      this.values = values.map((value) => (value / share - low) / (high - low || 1));
      this.scale = { least, span, unit };
      this.legend.append(shape.isMode ? `relative ${field.name}` : `${field.name} [${unit}]`);
      const scale = add(this.legend, "div", { className: "scale" });
      const stop = (i) => `${(100 * i) / ramp.length}%`;
      const stops = ramp.map((colour, i) => `rgb(${colour}) ${stop(i)} ${stop(i + 1)}`);
      add(scale, "div", { className: "bar" }).style.background = `linear-gradient(0deg,${stops})`;
      const ticks = add(scale, "div", { className: "ticks" });
      for (let i = 4; i >= 0; i--) {
        add(ticks, "span", {}, (i === 4 && share < 1 ? "≥ " : "") + number(least + (span * i) / 4));
      }
      if (share < 1) add(this.legend, "p", {}, `peak ${number(offset + size * high)}`);
      if (this.axes) this.redraw();
    }

    // Takes up a direction of view, and frames the part with room for its motion.
    look(axes) {
      Object.assign(this, { axes, zoom: 1, pan: [0, 0] });
      const low = [Infinity, Infinity, Infinity], high = low.map((value) => -value);
      const reach = this.shape ? this.shape.reach * this.shape.magnification : 0;
      for (const amount of [this.shape?.isMode ? -reach : 0, reach]) {
        this.project(amount, [0, 0, 0], 1, 0, 0);
        this.at.forEach((value, i) => {
          low[i % 3] = Math.min(low[i % 3], value);
          high[i % 3] = Math.max(high[i % 3], value);
        });
      }
      const middle = low.map((value, i) => ((value + high[i]) / 2) * (i === 1 ? -1 : 1));
      this.centre = [0, 1, 2].map((i) => axes.reduce((sum, a, k) => sum + a[i] * middle[k], 0));
      // The next mode may move where this one does not.
      const room = this.shape?.isMode ? reach : 1e-6;
      this.span = [high[0] - low[0] + room, high[1] - low[1] + room];
      this.redraw();
    }

    project(amount, centre, scale, left, top) {
      const { motion, body: { points } } = this, [right, up, eye] = this.axes;
      if (this.at?.length !== points.length) this.at = new Float64Array(points.length);
      const at = this.at;
      for (let i = 0; i < points.length; i += 3) {
        const x = points[i] + amount * motion[i] - centre[0];
        const y = points[i + 1] + amount * motion[i + 1] - centre[1];
        const z = points[i + 2] + amount * motion[i + 2] - centre[2];
        at[i] = left + scale * (right[0] * x + right[1] * y + right[2] * z);
        at[i + 1] = top - scale * (up[0] * x + up[1] * y + up[2] * z);
        at[i + 2] = scale * (eye[0] * x + eye[1] * y + eye[2] * z);
      }
    }

    // A quick frame now, and a fine one once all is still.
    redraw() {
      clearTimeout(this.refining);
      this.frame ??= requestAnimationFrame((time) => {
        this.frame = null;
        if (!this.visible) return;
        if (this.animate?.checked) {
          const swing = Math.cos((2 * Math.PI * time) / PERIOD);
          this.draw(1, this.shape.isMode ? swing : (1 + swing) / 2);
          this.redraw();
        } else {
          this.draw(1, 1);
          this.refining = setTimeout(() => this.draw(2, 1), 120);
        }
      });
    }

    draw(density, phase) {
      const { canvas, shape } = this, width = canvas.clientWidth, height = canvas.clientHeight;
      if (width <= LEGEND_WIDTH || !height) return;
      const factor = shape ? shape.magnification * this.gain.valueAsNumber : 0;
      if (shape && !shape.isMode) {
        this.factor.textContent = factor === 1 ? "true scale" : `× ${number(factor, 3)}`;
      }
      const fit = 0.88 * Math.min((width - LEGEND_WIDTH) / this.span[0], height / this.span[1]);
      const left = (width - LEGEND_WIDTH) / 2 + this.pan[0], top = height / 2 + this.pan[1];
      const amount = shape ? phase * factor * shape.reach : 0;
      this.project(amount, this.centre, density * fit * this.zoom, density * left, density * top);

      const raster = (this.raster = rasterOf(density * width, density * height));
      const { triangles, materials, faces } = this.body;
      raster.user = this;
      raster.fill(this.at, triangles, this.values);
      const lineShade = this.lines?.checked ? 1 - 0.22 * density : 1;
      const image = raster.paint(shape ? ramp : materialColours, !shape && materials, faces, lineShade);
      if (canvas.width !== image.width || canvas.height !== image.height) {
        Object.assign(canvas, { width: image.width, height: image.height });
      }
      const pen = canvas.getContext("2d");
      pen.putImageData(image, 0, 0);
      if (this.marks?.checked) {
        const scale = fit * this.zoom;
        const place = (point) => {
          const [x, y, z] = this.axes.map((axis) =>
            scale * axis.reduce((sum, part, i) => sum + part * (point[i] - this.centre[i]), 0));
          const pixel = Math.round(density * (top - y)) * raster.width + Math.round(density * (left + x));
          return [left + x, top - y, !(raster.depth[pixel] > density * (z + 3))];
        };
        pen.setTransform(density, 0, 0, density, 0, 0);
        drawMarks(pen, scene.marks, place, this.axes, width - LEGEND_WIDTH);
      }
      pen.setTransform(density, 0, 0, density, density * 48, density * (height - 46));
      this.drawAxes(pen);
    }

    drawAxes(pen) {
      Object.assign(pen, { font: "13px sans-serif", textAlign: "center", textBaseline: "middle" });
      ["#c23b4b", "#2a9461", "#1f6fb2"].forEach((colour, i) => {
        const x = this.axes[0][i], y = -this.axes[1][i], length = Math.hypot(x, y);
        if (length < 0.05) return;
        Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.6 });
        pen.beginPath();
        pen.moveTo(0, 0);
        pen.lineTo(28 * x, 28 * y);
        pen.stroke();
        pen.fillText("xyz"[i], x * (28 + 9 / length), y * (28 + 9 / length));
      });
    }
  }

  for (const root of document.querySelectorAll(".viewer")) new Viewer(root);
})();
