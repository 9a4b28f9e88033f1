// An incident of a series: its values, its scores, and the series that moved with it.

const THIN = 1 / 20; // of a chart's height: a thinner band gets a close-up
const BESIDE = 6; // series of its group that are drawn at first

// With a gap wherever the series was silent.
function broken(data, values, between = () => null) {
  const breaks = new Set(data.breaks ?? []);
  return values.flatMap((value, at) => (at && breaks.has(at) ? [between(values[at - 1], value), value] : [value]));
}

const hasBand = (data) => data.margins?.some((margin) => margin !== null);
const quantity = (per) => (per ? `The counter’s rate ${per}` : "Values");
const shownTime = (data) => [data.origin + data.times[0], data.origin + Math.max(data.times.at(-1), data.marks[2])];

function drawSeries(parent, caption, data, options) {
  const xs = broken(data, data.times, (before, after) => (before + after) / 2).map((time) => data.origin + time);
  const marks = data.marks.map((time) => (time === null ? null : data.origin + time));
  const side = (sign) => data.times.map((_, at) => (data.margins?.[at] == null || data.forecast[at] === null ? null : data.forecast[at] + sign * data.margins[at]));
  const forecasts = !options.lines && hasBand(data);
  const lines = options.lines ?? [
    { label: data.per ? `rate ${data.per}` : "value", values: data.values },
    ...(forecasts ? [{ label: "forecast", values: side(0), look: "model", width: 1 }, { label: "from", values: side(-1), look: "edge" }, { label: "to", values: side(1), look: "edge" }] : []),
    ...(data.expected.some((value) => value !== null) ? [{ label: "without the incident", values: data.expected, look: "dashed", width: 1 }] : []),
    ...(data.scores ? [{ label: "alarm", values: data.values.map((value, at) => (data.scores[at] !== null && data.scores[at] > data.threshold ? value : null)), look: "dots" }] : []),
  ];
  const more = { marks, span: shownTime(data), band: forecasts ? [3, 2] : null, digits: digitsFor(lines[0].values) };
  plot(parent, caption, xs, lines.map((line) => ({ ...line, values: broken(data, line.values) })), { ...more, ...options });
}

function showSeries(parent, one) {
  const data = one.chart, link = one.incident, charts = element("div", parent, { class: "charts" });
  drawSeries(charts, quantity(data.per) + (hasBand(data) ? ", and the model’s forecast of each, with its 90% band" : ""), data, { height: 240, link });
  const known = data.values.filter((value) => value !== null), whole = Math.max(...known) - Math.min(...known);
  const calm = (values, share) => {
    const earlier = (values ?? []).filter((value, at) => value !== null && data.times[at] < data.marks[0]).sort((a, b) => a - b);
    return earlier[Math.floor(share * earlier.length)];
  };
  const margin = calm(data.margins, 0.5), [low, high] = [calm(data.values, 0.05) - 3 * margin, calm(data.values, 0.95) + 3 * margin];
  if (margin > 0 && 2 * margin < THIN * whole && high - low < whole / 2) {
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
    for (const other of others.splice(0, BESIDE)) drawSeries(beside, `${other.name}: ${other.reason}`, other.chart, { height: 150, half: true, link, span: shownTime(data) });
    more.hidden = !others.length;
    fitPlots();
  };
  const more = button(element("nav", parent), "Draw more of them", draw);
  draw();
}
