// An incident of ratings: its charts in calendar time, its words and its reviews.

const STEPS = { 3600: "an hour", 21600: "in six hours", 86400: "a day", 604800: "a week", 2419200: "in four weeks", 7862400: "a quarter", 31449600: "a year" };
const each = (bars) => STEPS[bars.step] ?? `in ${bars.step / 86400} days`;
const percent = (share) => `${Math.round(100 * share)}%`;
const thumbs = (value, levels) => (100 * (value - levels[0])) / (levels[1] - levels[0]);
const average = (value, levels) => (levels.length === 2 ? `${thumbs(value, levels).toFixed(1)}% up` : value.toFixed(2));
function change(step, levels) {
  if (step == null) return "";
  const size = levels.length === 2 ? `${thumbs(levels[0] + Math.abs(step), levels).toFixed(1)} points` : Math.abs(step).toFixed(2);
  return (step < 0 ? "−" : "+") + size;
}
const levelName = (value, levels) => (levels.length === 2 ? (value === levels[0] ? "down" : "up") : String(value));

// From orange through grey to blue, which most kinds of colour blindness can tell apart.
function colour(at, count) {
  const lean = (2 * at) / (count - 1) - 1, end = lean < 0 ? [194, 65, 12] : [11, 98, 164];
  return `rgb(${end.map((part) => Math.round(205 + Math.abs(lean) * (part - 205)))})`;
}

function calendar(figure, bars, height, low, high, unit) {
  const end = bars.step * bars.counts[0].length, chart = new Chart(figure, height, end, low, high, unit);
  chart.timeline(end, (x) => bars.origin + x);
  return chart;
}

function drawBars(figure, bars, levels, height) {
  const totals = bars.counts[0].map((_, at) => bars.counts.reduce((sum, counts) => sum + counts[at], 0));
  const chart = calendar(figure, bars, height, 0, Math.max(...totals, ...(bars.expected ?? []), 1));
  const below = totals.map(() => 0), room = chart.x(bars.step) - chart.x(0);
  bars.counts.forEach((counts, level) => {
    const fill = colour(level, levels.length), name = levelName(levels[level], levels);
    const key = element("span", figure.firstChild, { class: "key" });
    element("i", key).style.background = fill;
    key.append(name);
    counts.forEach((count, at) => {
      if (!count) return;
      const y = chart.y((below[at] += count)), height = chart.y(below[at] - count) - y;
      const bar = chart.add("rect", { class: "bar", fill, x: chart.x(at * bars.step), y, width: room > 4 ? room - 1 : room, height });
      element("title", bar, {}, `${moment(bars.origin + at * bars.step, 5 * bars.step)}: ${count} of ${totals[at]} rated ${name}`);
    });
  });
  if (bars.expected) chart.line(bars.expected.map((_, at) => (at + 0.5) * bars.step), bars.expected, "expected");
  return chart;
}

function drawRatings(parent, one, data, others, levels) {
  const { close, history, tick } = data, share = levels.length === 2;
  const [first, second, third] = figures(parent, [
    `Ratings ${each(close)}${close.expected ? ", and how many were expected (dashed)" : ""}`,
    `The item's whole history: ratings ${each(history)}, with its incidents shaded`,
    `${share ? "Share of thumbs up" : "Average"} to date${one.fakes ? ", and without the suspect ratings (dashed)" : ""}`,
  ]);
  parent.style.gridTemplateColumns = parent.clientWidth > 600 ? "1fr 1fr" : "1fr";
  const [start, alarm, end] = data.marks.map((time) => time - close.origin);
  drawBars(first, close, levels, 220).marks([start, one.first_alarm ? alarm + tick / 2 : null, end + tick]);

  const whole = drawBars(second, history, levels, 170);
  for (const [other, [from, , to]] of others) {
    const x = whole.x(from - history.origin), width = Math.max(whole.x(to + tick - history.origin) - x, 3);
    const shade = whole.add("rect", { class: other === one ? "during own" : "other", x, width, y: 12, height: whole.bottom - 12 });
    element("title", shade, {}, `${other.verdict}, from ${moment(from, Infinity)}`);
  }

  const [given, kept] = [history.with, history.without].map((values) => values.map((value) => (share ? thumbs(value, levels) : value)));
  const lines = one.fakes ? [...given, ...kept] : given, xs = given.map((_, at) => (at + 1) * history.step);
  const averages = calendar(third, history, 170, Math.min(...lines), Math.max(...lines), share ? "%" : "");
  if (one.fakes) averages.line(xs, kept, "without");
  averages.line(xs, given);
  if (data.forecast?.window) drawForecast(parent, data.forecast, levels);
}

// Along the item's ratings, not the calendar: a day's flood would leave no room to see it.
function drawForecast(parent, data, levels) {
  const share = levels.length === 2, end = data.ratings.at(-1);
  const shown = (value) => {
    const held = Math.min(Math.max(value, levels[0]), levels.at(-1));
    return share ? thumbs(held, levels) : held;
  };
  const [lows, middle, highs] = [-1, 0, 1].map((side) => data.average.map((value, at) => shown(value + side * data.margin[at])));
  const actual = data.actual.map((value) => (value === null ? null : shown(value))), came = actual.filter((value) => value !== null);
  const [figure] = figures(parent, [
    `${share ? "Share of thumbs up in" : "Average of"} the last ${data.window} ratings, rating by rating, and its forecast from before they came (dashed, with a 90% band)`,
  ]);
  const chart = new Chart(figure, 190, end, Math.min(...lows, ...came), Math.max(...highs, ...came), share ? "%" : "");
  chart.band(data.ratings, lows, highs);
  if (data.marks) chart.marks(data.marks);
  chart.line(data.ratings, middle, "without");
  chart.line(data.ratings, actual);
  if (data.times) return chart.timeline(end, (x) => data.times[Math.round((4 * x) / end)]);
  chart.label(0, `rating ${data.first}`, "start");
  chart.label(end, `rating ${data.first + end}`, "end");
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
  for (const [count, text] of words.copies) {
    const quote = element("blockquote", panel, { class: "copy" }, `${count} times: `);
    element("bdi", quote, {}, text);
  }
}

function showReviews(parent, { count, lines }, levels, one) {
  const panel = element("div", parent, { class: "panel" });
  const part = lines.length < count ? `: ${lines.length} of ${count.toLocaleString("en")}; reviews.csv has all` : "";
  element("h3", panel, {}, `${one.fakes ? "Suspect ratings" : "Its ratings"}, the likeliest first${part}`);
  const columns = [
    ["When", when], ["Account", String], ["Rating", (value) => levelName(value, levels)],
    ["Chance that it belongs", percent], ["Group", String], ["Why", String], ["Review id", String], ["Review", String],
  ].map((column, at) => [...column, at]).filter(([, , at]) => lines.some((line) => ![null, ""].includes(line[at])));
  const table = element("table", element("div", panel, { class: "suspects" })), head = element("tr", table);
  for (const [heading] of columns) element("th", head, {}, heading);
  for (const line of lines) {
    const row = element("tr", table);
    for (const [, text, at] of columns) element("td", row, { dir: "auto" }, line[at] === null ? "" : text(line[at]));
  }
}

function showRatings(cell, one, data, others, stored) {
  if (data) drawRatings(element("div", cell, { class: "charts" }), one, data, others, stored.levels);
  if (data?.words?.examples.length) showWords(cell, data.words, one.version);
  if (stored.reviews[one.incident]) showReviews(cell, stored.reviews[one.incident], stored.levels, one);
}
