// An incident of a series: its values, its scores, and the series that moved with it.

const THIN = 1 / 20; // of a chart's height: a thinner band gets a close-up
const BESIDE = 6; // series of its group that are drawn at first

// With a gap wherever the series was silent.
function broken(data, values, between = () => null) {
  const breaks = new Set(data.breaks ?? []);
  return values.flatMap((value, at) => (at && breaks.has(at) ? [between(values[at - 1], value), value] : [value]));
}

function drawSeries(parent, caption, data, options) {
  const xs = broken(data, data.times, (before, after) => (before + after) / 2).map((time) => data.origin + time);
  const marks = data.marks.map((time) => (time === null ? null : data.origin + time));
  const side = (sign) => data.expected.map((value) => (value === null ? null : value + sign * data.margin));
  const lines = options.lines ?? [
    { label: "value", values: data.values },
    { label: "expected", values: data.expected, look: "model", width: 1 },
    { label: "from", values: side(-1), look: "edge" },
    { label: "to", values: side(1), look: "edge" },
    ...(data.scores ? [{ label: "alarm", values: data.values.map((value, at) => (data.scores[at] !== null && data.scores[at] > data.threshold ? value : null)), look: "dots" }] : []),
  ];
  const more = { marks, span: [xs[0], Math.max(xs.at(-1), marks[2])], band: options.lines ? null : [3, 2] };
  plot(parent, caption, xs, lines.map((line) => ({ ...line, values: broken(data, line.values) })), { ...more, ...options });
}

function showSeries(parent, one) {
  const data = one.chart, link = one.incident, charts = element("div", parent, { class: "charts" });
  drawSeries(charts, "Values, and the band in which nine of ten were expected", data, { height: 240, link });
  const known = data.values.filter((value) => value !== null), whole = Math.max(...known) - Math.min(...known);
  const calm = data.expected.filter((value, at) => value !== null && data.times[at] < data.marks[0]).sort((a, b) => a - b);
  const [low, high] = [0.05, 0.95].map((share, side) => calm[Math.floor(share * calm.length)] + (side ? 3 : -3) * data.margin);
  if (data.margin > 0 && 2 * data.margin < THIN * whole && high - low < whole / 2) {
    drawSeries(charts, "The same, close to the band. The incident runs off this chart", data, { link, range: [Math.min(...known) >= 0 ? Math.max(low, 0) : low, high] });
  }
  if (data.scores) {
    const lines = [{ label: "score", values: data.scores }, { label: "alarm above", values: data.scores.map(() => data.threshold), look: "limit" }];
    drawSeries(charts, "The detector's score", data, { height: 130, link, lines });
  }
  const others = fellows(one).filter((other) => other.chart);
  if (!others.length) return;
  showFellows(parent, one);
  const beside = element("div", parent, { class: "charts beside" });
  const draw = () => {
    for (const other of others.splice(0, BESIDE)) drawSeries(beside, `${other.name}: ${other.reason}`, other.chart, { height: 150, half: true });
    more.hidden = !others.length;
    fitPlots();
  };
  const more = button(element("nav", parent), "Draw more of them", draw);
  draw();
}
