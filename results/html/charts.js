"use strict";
// Draws each plot with plotly.js.
(() => {
  const { charts, colours, mostMarkers } = JSON.parse(document.getElementById("charts").textContent);
  // plotly reads labels as a subset of HTML.
  const literal = (value) =>
    typeof value === "string"
      ? value.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;")
      : value;
  const axis = (label) => ({
    title: { text: literal(label), standoff: 10 },
    automargin: true,
    gridcolor: "#e8ecf0",
    zerolinecolor: "#c5ced7",
    linecolor: "#c5ced7",
    showline: true,
    exponentformat: "power",
    hoverformat: ".6~g",
  });
  const dashes = ["solid", "dash", "dot", "dashdot"];
  const symbols = { diamond: "diamond", square: "square", disc: "circle", ring: "circle-open" };
  // What a curve on a path has in place of the usual.
  const onPath = ({ style, colour: color, width, x }) => {
    if (!style) return {};
    if (style in symbols) return { mode: "markers", marker: { size: 10, symbol: symbols[style], color } };
    if (style === "line") return { line: { width: 1.8 * width, color }, marker: { size: 3 + 2 * width, color } };
    if (style === "dashed") return { mode: "lines", line: { width: 1.8, dash: "dash", color } };
    const size = x.map((_, i) => (i % 3 === 1 ? 12 : 0));
    return { line: { width: 1.4, dash: "dot", color }, marker: { size, symbol: "arrow", angleref: "previous", color, opacity: 1 } };
  };

  for (const element of document.querySelectorAll(".chart")) {
    const chart = charts[element.dataset.chart];
    const named = chart.curves.some((curve) => curve.x.some((x) => typeof x === "string"));
    const traces = chart.curves.map((curve, i) => ({
      name: literal(curve.name),
      x: curve.x.map(literal),
      y: curve.y,
      mode: named || chart.is_dotted ? "markers" : curve.x.length > mostMarkers ? "lines" : "lines+markers",
      line: { width: 1.8, dash: dashes[Math.floor(i / colours.length) % dashes.length] },
      marker: curve.shades
        ? { size: 8, color: curve.shades, colorscale: "Viridis", colorbar: { title: { text: literal(chart.shade_label) } } }
        : { size: named ? 8 : 5 },
      ...onPath(curve),
    }));
    const layout = {
      colorway: colours,
      font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1c2733" },
      margin: { l: 60, r: 20, t: 26, b: 50 },
      hoverlabel: { namelength: -1 },
      showlegend: traces.length > 1 || !chart.y_label.startsWith(chart.curves[0].name),
      xaxis: { ...axis(chart.x_label), type: named ? "category" : chart.log_x ? "log" : "linear" },
      yaxis: { ...axis(chart.y_label), type: chart.log_y ? "log" : "linear" },
    };
    addEventListener("beforeprint", () => Plotly.relayout(element, { width: 660, height: 300 }));
    addEventListener("afterprint", () => Plotly.relayout(element, { width: null, height: null }));
    if (chart.log_y && chart.curves[0].style) Object.assign(layout.yaxis, { dtick: "D2", tickformat: ".3~g" });
    if (chart.is_map) layout.yaxis.scaleanchor = "x";
    Plotly.newPlot(element, traces, layout, {
      responsive: true,
      displaylogo: false,
      showSendToCloud: false,
      modeBarButtonsToRemove: ["select2d", "lasso2d"],
    });
  }
})();
