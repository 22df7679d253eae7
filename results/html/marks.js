"use strict";
// Draws supports, loads, masses, bolts, ties and probes over a view of the mesh.
const MARK_COLOURS = {
  support: "#1f6fb2", load: "#c23b4b", mass: "#7c5cb8", bolt: "#8a6244", tie: "#d9661f", probe: "#2a9461",
  spring: "#0f8b99", piezo: "#c455a0",
};

// `place` gives a point's position on the screen and whether it is in sight. `axes` are the view's.
function drawMarks(pen, marks, place, axes, width) {
  const taken = [];
  Object.assign(pen, { font: "12px sans-serif", textAlign: "center", textBaseline: "middle" });
  const dot = (x, y, radius) => {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fill();
  };
  const line = (...points) => {
    pen.beginPath();
    for (const point of points) pen.lineTo(...point);
    pen.stroke();
  };
  for (const mark of marks) {
    pen.fillStyle = MARK_COLOURS[mark.kind];
    for (const [x, y, isSeen] of mark.dots.map(place)) {
      pen.globalAlpha = isSeen ? 1 : mark.kind === "tie" ? 0.1 : 0.45;
      dot(x, y, isSeen ? 2.2 : 1.6);
    }
  }
  pen.globalAlpha = 1;
  for (const mark of marks) {
    const colour = MARK_COLOURS[mark.kind], [x, y] = place(mark.at);
    Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: 2.5 });
    dot(x, y, 3.5);
    const [right, up] = axes.map((axis) => axis.reduce((sum, part, i) => sum + part * mark.way[i], 0));
    if (Math.hypot(right, up) > 0.1) {
      const tip = [x + 55 * right, y - 55 * up], angle = Math.atan2(-up, right);
      const barb = (turn) => [tip[0] - 11 * Math.cos(angle + turn), tip[1] - 11 * Math.sin(angle + turn)];
      line([x, y], tip);
      line(barb(0.4), tip, barb(-0.4));
      taken.push([...tip, 12]);
    }
    // The label takes the first free place on a spiral round its point.
    const text = mark.name.slice(0, 30), half = pen.measureText(text).width / 2 + 4;
    const spiral = Array.from({ length: 60 }, (_, i) => {
      const reach = 34 + 3 * i, angle = -1.1 + 2.4 * i;
      return [x + 1.5 * reach * Math.cos(angle), y + reach * Math.sin(angle), half];
    });
    const isFree = ([a, b]) =>
      a > half && a < width - half && b > 10 &&
      taken.every(([c, d, other]) => Math.abs(a - c) > half + other || Math.abs(b - d) > 19);
    const [a, b] = taken[taken.push(spiral.find(isFree) ?? spiral[0]) - 1];
    pen.lineWidth = 1;
    line([x, y], [a, b]);
    pen.fillRect(a - half, b - 8.5, 2 * half, 17);
    pen.fillStyle = "#fff";
    pen.fillText(text, a, b);
  }
}
