// Charts, by uPlot. Dragging zooms, a double click goes back, and the legend follows the pointer.

const [INK, SOFT, GRID, BLUE, RED] = ["#1c2530", "#566270", "#e6eaef", "#0b62a4", "#c2410c"];
const LOOKS = {
  line: { stroke: INK, width: 1.5 },
  dashed: { stroke: INK, width: 1.5, dash: [5, 3] },
  model: { stroke: BLUE, width: 2, dash: [5, 3] },
  limit: { stroke: RED, width: 1, dash: [4, 3] },
  edge: { stroke: "#0b62a429", width: 1 },
  dots: { stroke: RED, width: 1, paths: () => null, points: { show: true, size: 5, fill: RED } },
  next: { stroke: BLUE, width: 1, paths: () => null, points: { show: true, size: 7, fill: BLUE } },
};
const plots = new Set();

function dates(plot, ticks, axis, room, step) {
  const [from, to] = step >= 360 * 86400 ? [0, 4] : step >= 28 * 86400 ? [0, 7] : step >= 86400 ? [0, 10] : step >= 60 ? [5, 16] : [11, 19];
  return ticks.map((tick) => new Date(tick * 1000).toISOString().slice(from, to).replace("T", " "));
}

function shade(plot, { marks, others = [], incidents = [] }) {
  const { ctx, bbox } = plot, place = (x) => plot.valToPos(x, "x", true), unit = devicePixelRatio;
  const fill = (start, end, colour) => {
    ctx.fillStyle = colour;
    ctx.fillRect(place(start), bbox.top, Math.max(place(end) - place(start), 2 * unit), bbox.height);
  };
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  for (const [start, end] of others) fill(start, end, "#5662702e");
  for (const [start, end] of incidents) fill(start, end, "#c2410c44");
  if (marks) fill(marks[0], marks[2], "#c2410c22");
  if (marks?.[1] != null) {
    const x = place(marks[1]), late = x > bbox.left + bbox.width - 70 * unit;
    Object.assign(ctx, { fillStyle: RED, font: `${11 * unit}px system-ui`, textAlign: late ? "right" : "left", textBaseline: "top" });
    ctx.fillRect(x, bbox.top, unit, bbox.height);
    ctx.fillText("first alarm", x + (late ? -4 : 4) * unit, bbox.top);
  }
  ctx.restore();
}

// Each line has a `label`, its `values`, and a look. `marks` are a start, an alarm and an end.
// `band` has the places of two lines, and so has `between`, which is filled in ink. Charts of one `link` zoom together.
function plot(parent, caption, xs, lines, options = {}) {
  const { height = 190, half = false, unit = "", span = [xs[0], xs.at(-1)], range, band, marks, link, along, digits = 7 } = options;
  const frame = element("figure", parent, half ? {} : { class: "whole" }), title = element("figcaption", frame, {}, caption);
  const [low, high] = span[0] < span[1] ? span : [span[0] - 1, span[0] + 1];
  const axis = { stroke: SOFT, font: "11px system-ui", grid: { stroke: GRID, width: 1 }, ticks: { show: false } };
  const number = (value) => (value === null ? "" : value.toLocaleString("en", { maximumSignificantDigits: digits }) + unit);
  const labels = (_, ticks) => ticks.map((tick) => (tick === null ? "" : tickLabel(tick, ticks) + unit));
  const drawn = new uPlot({
    width: frame.clientWidth - 16,
    height,
    padding: [8, 30, 0, 0],
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
    cursor: { y: false, points: { show: false }, ...(link && { sync: { key: link, filters: { pub: (event) => /mouse(move|enter|leave)/.test(event) } } }) },
    scales: { x: { time: !along, range: (_, min, max) => (min === xs[0] && max === xs.at(-1) || xs.length < 2 ? [low, high] : [min, max]) }, y: range ? { range } : {} },
    axes: [{ ...axis, size: 26, space: 84, ...(!along && { values: dates }) }, { ...axis, size: (_, texts) => Math.max(54, 16 + 6.5 * Math.max(0, ...(texts ?? []).map((text) => text.length))), values: labels }],
    bands: [[band, "#0b62a429"], [options.between, INK]].filter(([lines]) => lines).map(([lines, fill]) => ({ series: lines.map((at) => at + 1), fill })),
    series: [
      { label: along ?? "Time", value: (_, x) => (x == null ? "" : along ? count(x) : moment(x)) },
      ...lines.map(({ values, told = values, look = "line", ...rest }) => ({
        points: { show: xs.length < 3 && look === "line" },
        value: (plot, value, series, at) => (told[at] == null ? "" : number(told[at])),
        ...LOOKS[look],
        ...rest,
      })),
    ],
    hooks: { drawAxes: [(own) => shade(own, options)], setScale: [(moved, scale) => scale === "x" && moved.link && zoomAlong(moved)] },
  }, [xs, ...lines.map((line) => line.values)], frame);
  drawn.root.setAttribute("role", "img");
  drawn.root.setAttribute("aria-label", caption);
  if (marks) title.prepend(zoomButton(title, drawn, marks, [low, high]));
  for (const old of [...plots].filter((one) => !one.root.isConnected)) plots.delete(old) && old.destroy();
  plots.add(drawn);
  queueMicrotask(() => joinLink(drawn, link));
  return frame;
}

const linked = (link) => [...plots].filter((other) => other.link === link && other.root.isConnected);

function zoomAlong(moved) {
  const { min, max } = moved.scales.x;
  for (const other of linked(moved.link)) if (other.scales.x.min !== min || other.scales.x.max !== max) other.setScale("x", { min, max });
}

// A chart that is drawn later takes on the others' zoom.
function joinLink(drawn, link) {
  const [first] = link ? linked(link) : [];
  drawn.link = link;
  if (first) zoomAlong(first);
}

// Short, but with the digits that tell it from the other ticks.
function tickLabel(tick, ticks) {
  const largest = Math.max(...ticks.map(Math.abs)), step = Math.abs(ticks[1] - ticks[0]) || largest;
  const digits = Math.min(Math.max(Math.floor(Math.log10(largest || 1)) - Math.floor(Math.log10(step || 1)) + 2, 1), 17);
  return tick.toLocaleString("en", { notation: largest >= 1e6 && digits <= 5 ? "compact" : "standard", maximumSignificantDigits: digits });
}

// For those who have no mouse to drag with.
function zoomButton(parent, drawn, [start, , end], [low, high]) {
  const around = Math.max((end - start) / 2, (high - low) / 40);
  return button(parent, "Zoom", () => {
    const whole = drawn.scales.x.min <= low && drawn.scales.x.max >= high;
    drawn.setScale("x", whole ? { min: Math.max(start - around, low), max: Math.min(end + around, high) } : { min: low, max: high });
  }, { title: "To the incident and back. Or drag across the chart, and double-click to go back." });
}

function fitPlots() {
  for (const one of plots) {
    const width = one.root.parentNode.clientWidth - 16;
    if (width > 0 && width !== one.width) one.setSize({ width, height: one.height });
  }
}
addEventListener("resize", fitPlots);
