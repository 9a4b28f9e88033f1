"use strict";
// Charts are drawn when an incident is opened, so the page stays quick with thousands.

function element(tag, parent, attributes = {}, text = "") {
  const drawn = tag === "svg" || parent instanceof SVGElement;
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function moment(seconds, span) {
  const text = new Date(seconds * 1000).toISOString().replace("T", " ");
  return span >= 4 * 86400 ? text.slice(0, 10) : text.slice(5, span > 300 ? 16 : 19);
}

function ticks(low, high) {
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => +((first + at) * step).toPrecision(12));
}

class Chart {
  constructor(figure, height, xEnd, low, high, unit = "", margin = 0) {
    const width = figure.clientWidth - 16, pad = (high - low) * 0.06 || Math.abs(high) * 0.01 || 1;
    const levels = ticks(low - pad, high + pad);
    const labels = levels.map((value) => (Math.abs(value) >= 1e6 ? value.toExponential() : value + unit));
    const left = (this.left = margin || 12 + 6.5 * Math.max(3, ...labels.map((label) => label.length)));
    this.svg = element("svg", figure, { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": figure.textContent });
    this.bottom = height - 20;
    this.width = width;
    this.x = (value) => left + (value / (xEnd || 1)) * (width - left - 4);
    this.y = (value) => this.bottom - ((value - low + pad) / (high - low + 2 * pad)) * (this.bottom - 14);
    levels.forEach((value, at) => {
      this.add("line", { class: "grid", x1: left, x2: width, y1: this.y(value), y2: this.y(value) });
      this.add("text", { x: left - 5, y: this.y(value) + 4, "text-anchor": "end" }, labels[at]);
    });
  }

  add(tag, attributes, text) { return element(tag, this.svg, attributes, text); }

  points(xs, ys) { return xs.flatMap((x, at) => (ys[at] === null ? [] : [`${this.x(x)},${this.y(ys[at])}`])); }

  line(xs, ys, look = "line") { this.add("polyline", { class: look, points: this.points(xs, ys).join(" ") }); }

  band(xs, lows, highs) {
    this.add("polygon", { class: "band", points: [...this.points(xs, lows), ...this.points(xs, highs).reverse()].join(" ") });
  }

  label(x, text, anchor) { this.add("text", { x: this.x(x), y: this.bottom + 15, "text-anchor": anchor }, text); }

  timeline(xEnd, timeAt) {
    const steps = this.width > 600 ? 4 : 2, span = timeAt(xEnd) - timeAt(0);
    for (let step = 0; step <= steps; step++) {
      const x = (xEnd * step) / steps;
      this.label(x, moment(timeAt(x), span), step === 0 ? "start" : step === steps ? "end" : "middle");
    }
  }

  marks([start, alarm, end]) {
    this.add("rect", { class: "during", x: this.x(start), width: Math.max(this.x(end) - this.x(start), 2), y: 12, height: this.bottom - 12 });
    if (alarm === null) return;
    const x = this.x(alarm), late = x > this.width - 70;
    this.add("line", { class: "alarm", x1: x, x2: x, y1: 2, y2: this.bottom });
    this.add("text", { x: x + (late ? -4 : 4), y: 10, "text-anchor": late ? "end" : "start" }, "first alarm");
  }
}

function figures(parent, captions) {
  return captions.map((caption, at) => {
    const figure = element("figure", parent, at ? {} : { class: "whole" });
    element("figcaption", figure, {}, caption);
    return figure;
  });
}

function drawSeries(parent, data, caption, height = 260) {
  const [figure] = figures(parent, [caption]);
  const [lows, highs] = [-1, 1].map((side) => data.expected.map((value) => value + side * data.margin));
  const end = Math.max(data.times.at(-1), data.marks[2]);
  const chart = new Chart(figure, height, end, Math.min(...data.values, ...lows), Math.max(...data.values, ...highs));
  chart.marks(data.marks);
  const edges = [0, ...(data.breaks ?? []), data.times.length];
  for (let at = 1; at < edges.length; at++) {
    const [times, values, ...band] = [data.times, data.values, lows, highs].map((line) => line.slice(edges[at - 1], edges[at]));
    chart.band(times, ...band);
    chart.line(times, values);
  }
  (data.scores ?? []).forEach((score, at) => {
    if (score > data.threshold && score !== null) chart.add("circle", { class: "alarmed", cx: chart.x(data.times[at]), cy: chart.y(data.values[at]), r: 2.5 });
  });
  chart.timeline(end, (x) => data.origin + x);
  return chart;
}

// Under the chart of the values, and on the same axis of time.
function drawScores(parent, data, above) {
  const [figure] = figures(parent, ["The detector's score. Above the dashed line it raises an alarm"]);
  const known = [data.threshold, ...data.scores.filter((score) => score !== null)];
  const end = Math.max(data.times.at(-1), data.marks[2]);
  const chart = new Chart(figure, 130, end, Math.min(...known), Math.max(...known), "", above.left);
  chart.marks([data.marks[0], null, data.marks[2]]);
  chart.line([0, end], [data.threshold, data.threshold], "alarm");
  chart.line(data.times, data.scores);
}
