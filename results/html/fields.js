"use strict";
// The quantities by which a shape can be coloured. Each is read from one of the shape's arrays.
const FIELDS = (() => {
  const vonMises = ([a, b, c, d, e, f]) =>
    Math.sqrt(((a - b) ** 2 + (b - c) ** 2 + (c - a) ** 2) / 2 + 3 * (d * d + e * e + f * f));
  // By Lode's angle. A turn of 0 gives the largest, and 1 the smallest.
  const principal = (turn) => (stress) => {
    const mean = (stress[0] + stress[1] + stress[2]) / 3, size = vonMises(stress) / 3;
    const [a, b, c, d, e, f] = stress.map((value, i) => (value - (i < 3 ? mean : 0)) / (size || 1));
    const half = (a * b * c + 2 * d * e * f - a * e * e - b * f * f - c * d * d) / 2;
    const angle = Math.acos(Math.max(-1, Math.min(1, half)));
    return mean + 2 * size * Math.cos((angle + 2 * Math.PI * turn) / 3);
  };
  const signed = (name, source, width, read) => ({ name, source, width, read, isSigned: true });
  return [
    { name: "von Mises", label: "von Mises stress", source: "stress", width: 1, read: (v) => v[0], vonMises },
    { name: "temperature", source: "temperature", width: 1, read: (v) => v[0] },
    { name: "plastic strain", source: "plastic", width: 1, read: (v) => v[0] },
    { name: "damage", source: "damage", width: 1, read: (v) => v[0] },
    { name: "displacement", source: "motion", width: 3, read: (v) => Math.hypot(...v) },
    ...[..."xyz"].map((axis, i) => signed(`displacement ${axis}`, "motion", 3, (v) => v[i])),
    signed("frequency change by removal", "removal", 1, (v) => v[0]),
    signed("largest principal", "tensor", 6, principal(0)),
    signed("smallest principal", "tensor", 6, principal(1)),
    ...["xx", "yy", "zz", "xy", "yz", "xz"].map((axes, i) => signed(`stress ${axes}`, "tensor", 6, (v) => v[i])),
  ];
})();
