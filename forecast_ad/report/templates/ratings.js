// An incident of ratings: its counts, its charts in calendar time, and its words.

const STEPS = { 3600: "an hour", 21600: "in six hours", 86400: "a day", 604800: "a week", 2419200: "in four weeks", 7862400: "a quarter", 31449600: "a year" };
const each = (bars) => STEPS[bars.step] ?? `in ${bars.step / 86400} days`;
const edges = (bars, part) => bars.counts[0].map((_, at) => bars.origin + (at + part) * bars.step);
const spanOf = (bars) => [bars.origin, edges(bars, 1).at(-1)];

// From orange through grey to blue, which most kinds of colour blindness can tell apart.
function colour(at) {
  const lean = (2 * at) / (levels.length - 1) - 1, end = lean < 0 ? [194, 65, 12] : [11, 98, 164];
  return `rgb(${end.map((part) => Math.round(205 + Math.abs(lean) * (part - 205)))})`;
}

function drawBars(parent, caption, bars, options) {
  let below = bars.counts[0].map(() => 0);
  const lines = bars.counts.map((told, level) => ({
    label: levelName(levels[level]),
    values: (below = below.map((sum, at) => sum + told[at])),
    told,
    look: "bar",
    fill: colour(level),
    width: 0,
    paths: uPlot.paths.bars({ size: [0.9, Infinity] }),
  })).reverse();
  if (bars.expected) lines.push({ label: "expected", values: bars.expected, look: "dashed" });
  const range = (_, min, max) => [0, 1.1 * Math.max(max, 1)];
  return plot(parent, caption, edges(bars, 0.5), lines, { span: spanOf(bars), range, ...options });
}

function drawAverages(parent, one) {
  const { history } = one.chart, lines = [{ label: "as given", values: history.with.map(onAxis) }];
  if (one.without) lines.push({ label: "corrected", values: one.without.map(onAxis), look: "model" });
  const caption = `${thumbed ? "Share of thumbs up" : "Average"} to date${one.without ? ", and without the item's suspect ratings" : ""}`;
  return plot(parent, caption, edges(history, 1), lines, { half: true, span: spanOf(history), unit: thumbed ? "%" : "" });
}

// Gives a function that draws again what a decision changes.
function drawRatings(parent, one) {
  const { close, history, tick, forecast, marks: [start, alarm, end] } = one.chart;
  drawBars(parent, `Ratings ${each(close)}`, close, { height: 220, marks: [start, one.first_alarm ? alarm + tick / 2 : null, end + tick] });
  const others = incidents.filter((other) => other.owner === one.owner && other !== one && other.chart && !other.gone);
  drawBars(parent, `The item's whole history: ratings ${each(history)}, with its incidents shaded`, history, {
    half: true,
    marks: [start, null, end + tick],
    others: others.map(({ chart }) => [chart.marks[0], chart.marks[2] + tick]),
  });
  let averages = drawAverages(parent, one);
  if (forecast?.window) drawForecast(parent, forecast);
  fitPlots();
  return () => {
    averages.replaceWith((averages = drawAverages(parent, one)));
    fitPlots();
  };
}

// Along the item's ratings, not the calendar: a day's flood would leave no room to see it.
function drawForecast(parent, data) {
  const held = (value) => (value === null ? null : +onAxis(Math.min(Math.max(value, levels[0]), levels.at(-1))).toFixed(2));
  const side = (sign) => data.average.map((value, at) => (value === null ? null : held(value + sign * data.margin[at])));
  const dated = data.times ? `, from ${moment(data.times[0]).slice(0, 10)} to ${moment(data.times.at(-1)).slice(0, 10)}` : "";
  const caption = `${thumbed ? "Share of thumbs up in" : "Average of"} the last ${data.window} ratings, rating by rating${dated}, and its forecast from before they came, with a 90% band`;
  plot(parent, caption, data.ratings.map((at) => at + (data.first ?? 0)), [
    { label: "came", values: data.actual.map(held) },
    { label: "forecast", values: side(0), look: "model" },
    { label: "from", values: side(-1), look: "edge" },
    { label: "to", values: side(1), look: "edge" },
  ], { along: "Rating", band: [3, 2], marks: data.marks, unit: thumbed ? "%" : "" });
}

function showCounts(panel, one) {
  const cell = (value, meaning) => element("div", panel, { class: "soft" }, meaning).prepend(element("b", panel, {}, value));
  const size = one.fakes || one.extra;
  if (size) cell(count(size), `${size === 1 ? "rating is" : "ratings are"} ${one.fakes ? "suspect" : "extra"}.`);
  if (one.effect == null) cell(average(one.average_with), "is the item's average.");
  else cell(`${average(one.average_with)} → ${average(one.average_with - one.effect)}`, "is the average with and without this incident.");
  const basis = one.evidence ? `Evidence: ${evidenceOf(one)}.` : one.decision === "confirmed" ? "Confirmed." : "Counted without evidence.";
  const undecided = one.decision === "open" && one.listed ? "Nothing but its size speaks against it. Confirm it, or remove reviews, to correct the average." : "This takes nothing from the average.";
  element("div", panel, { class: "soft whole" }, one.fakes ? `${basis} Without all its suspects, the item's average is ${average(one.average_without)}.` : undecided);
}

function showWords(parent, words, version) {
  const panel = element("div", parent, { class: "panel" });
  element("h3", panel, {}, "What it is about");
  if (version) element("bdi", element("p", panel, {}, "It gathers on version "), {}, version);
  if (!words.terms.length) element("p", panel, { class: "soft" }, "No word stands out against the item's usual reviews.");
  for (const [term, here, usual] of words.terms) {
    const chip = element("span", panel, { class: "term" });
    element("bdi", chip, {}, term);
    element("span", chip, { class: "soft" }, ` ${percent(here)}, usually ${percent(usual)}`);
  }
  for (const text of words.examples) element("blockquote", panel, { dir: "auto" }, text);
  if (words.copies.length) element("h3", panel, {}, "Copies and near-copies");
  for (const [times, text] of words.copies) element("bdi", element("blockquote", panel, { class: "copy" }, `${times} times: `), {}, text);
}
