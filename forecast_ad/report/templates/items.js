// Every item, with or without an incident. Its sketch is unpacked only when it is opened.

const items = stored.items, ids = items.item ?? items.series, sizes = items.ratings ?? items.values;
const itemName = (at) => shownName(ids[at], items.title?.[at]);
const shownAverage = (value) => (ratings ? average(value) : figure(value));
const ITEM_COLUMNS = [
  [ratings ? "Item" : "Series"],
  [ratings ? "Ratings" : "Values", (at) => count(sizes[at])],
  ["Average", (at) => `${shownAverage(items.average[at])} ${items.per?.[at] ?? ""}`.trim()],
  ...(ratings ? [["Corrected", (at) => shownAverage(items.corrected_average[at])]] : []),
  ["Incidents", (at) => items.incidents[at] || "none"],
];
const GAP = 2.5; // usual waits between two points of a series
let haystacks;

function absorbItems(state) {
  for (const line of state.items) {
    const at = ids.indexOf(line.item ?? line.series);
    for (const name of at < 0 ? [] : Object.keys(line)) items[name][at] = line[name];
  }
}

async function sketchOf(at) {
  const { shard, bytes } = items.layout, start = (at % shard) * bytes;
  return (await (await unpacked(items.shards[Math.floor(at / shard)])).arrayBuffer()).slice(start, start + bytes);
}

function drawItem(parent, at, sketch) {
  const { bars: room, points, window } = items.layout;
  const cells = new Uint32Array(sketch, 0, room * levels.length), used = 1 + Math.max(...[...cells].map((number, cell) => number && cell % room));
  const counts = levels.map((_, level) => [...cells.slice(level * room, level * room + used)]);
  const bars = { origin: items.first[at], step: items.step[at] * 86400, counts };
  drawBars(parent, `Ratings ${each(bars)}`, bars);
  if (!window) return;

  const stride = Math.floor((sizes[at] - 1) / points) + 1, span = (levels.at(-1) - levels[0]) / 255;
  const order = [...Array(Math.ceil(sizes[at] / stride)).keys()].reverse(), bytes = new Uint8Array(sketch, cells.byteLength);
  const [means, deviations, came] = [0, 1, 2].map((part) => order.map((point) => span * bytes[part * points + point]));
  const forecast = {
    window,
    first: sizes[at] - order[0] * stride + window,
    ratings: order.map((_, place) => place * stride),
    average: means.map((value) => value + levels[0]),
    margin: deviations.map((value) => 1.645 * value),
    actual: came.map((value, place) => (order[place] * stride >= window ? value + levels[0] : null)),
  };
  const [low, next, high] = [-1, 0, 1].map((side) => forecast.average.at(-1) + side * forecast.margin.at(-1))
    .map((value) => average(Math.min(Math.max(value, levels[0]), levels.at(-1))));
  parent.before(element("p", parent, {}, `Forecast of the next ${window} ratings: ${next}, with a 90% band from ${low} to ${high}.`));
  if (order.length > 1) drawForecast(parent, forecast);
}

function drawWholeSeries(parent, at, sketch) {
  const { lines: names = ["time", "greatest", "expected"] } = items.layout, all = new Float32Array(sketch), room = all.length / names.length;
  const used = [...Array(room).keys()].filter((part) => !isNaN(all[part])), per = items.per?.[at], next = items.next?.[at];
  const waits = used.map((part, place) => all[part] - all[used[place - 1]]), usual = waits.slice(1).sort((a, b) => a - b)[Math.floor(used.length / 2)];
  const gaps = { breaks: [...waits.keys()].filter((place) => waits[place] > GAP * usual) };
  const grain = 10 ** (Math.floor(Math.log10(Math.max(...used.map((part) => Math.abs(all[room + part]) || 0)) || 1)) - 5); // of single precision
  const tidied = (value) => (isFinite(value) ? Math.round(value / grain) * grain + 0 : null);
  const line = (name) => broken(gaps, used.map((part) => all[names.indexOf(name) * room + part] + (items.centre?.[at] ?? 0)).map(tidied));
  const xs = broken(gaps, used.map((part) => items.first[at] + all[part]), (before, after) => (before + after) / 2);
  const whole = sizes[at] <= room || !names.includes("least"), greatest = line("greatest"), digits = digitsFor(greatest);
  const band = names.includes("upper") && line("upper").some((value) => value !== null);
  const lines = [
    ...(band ? [{ label: "to", values: line("upper"), look: "edge" }, { label: "from", values: line("lower"), look: "edge" }] : []),
    ...(whole ? [{ label: "value", values: greatest, width: 1 }] : [{ label: "greatest", values: greatest, width: 1 }, { label: "least", values: line("least"), width: 1 }]),
  ];
  const between = whole ? null : [lines.length - 2, lines.length - 1];
  if (next) {
    const [time, value, margin] = next, told = (number) => number.toLocaleString("en", { maximumSignificantDigits: digitsFor([value - margin, value + margin]) - 2 });
    parent.before(element("p", parent, {}, `Forecast for ${moment(time)}: ${told(value)}${per ? ` ${per}` : ""}, with a 90% band from ${told(value - margin)} to ${told(value + margin)}.`));
    for (const { label, values } of lines) values.push({ to: value + margin, from: value - margin }[label] ?? null);
    lines.push({ label: "next", values: [...xs.map(() => null), value], look: "next" });
    xs.push(time);
  }
  const seconds = (time) => Date.parse(time) / 1000;
  const others = incidents.filter((one) => one.owner === ids[at] && !one.gone).map((one) => [seconds(one.start), one.end ? seconds(one.end) : Infinity]);
  const last = Math.max(xs.at(-1), ...others.flat().filter(isFinite));
  const caption = `${quantity(per)}${whole ? "" : ", from the least to the greatest at each point"}${band ? ", and the 90% band of their forecasts" : ""}.${others.length ? " Incidents are shaded." : ""}`;
  plot(parent, caption, xs, lines, { height: 240, band: band ? [0, 1] : null, between, digits, span: [xs[0], last], incidents: others.map(([start, end]) => [start, Math.min(end, last)]) });
}

async function unfold(row, at) {
  const opening = row.classList.toggle("open");
  row.querySelector("button").setAttribute("aria-expanded", opening);
  if (!opening) return row.nextSibling.remove();
  const detail = element("tr", row.parentNode, { class: "detail" }), cell = element("td", detail, { colspan: row.cells.length });
  row.after(detail);
  if (items.incidents[at]) element("a", cell, { href: `#${new URLSearchParams({ item: ids[at] })}` }, "Show its incidents");
  (ratings ? drawItem : drawWholeSeries)(element("div", cell, { class: "charts" }), at, await sketchOf(at));
}

function showItems(turned = 0) {
  const query = view.items.toLowerCase().trim(), wanted = hasAll(query), found = [];
  if (query) haystacks ??= ids.map((_, at) => itemName(at).toLowerCase());
  ids.forEach((id, at) => {
    if (query && !wanted(haystacks[at])) return;
    if (id.toLowerCase() === query) found.unshift(at);
    else found.push(at);
  });
  byId("item-search").value = view.items;
  byId("items").replaceChildren();
  for (const at of found.slice(turned * PAGE, (turned + 1) * PAGE)) {
    const row = element("tr", byId("items"), { class: "item" });
    element("button", element("td", row), { "aria-expanded": false }, itemName(at));
    for (const [, text] of ITEM_COLUMNS.slice(1)) element("td", row, {}, text(at));
    row.onclick = () => unfold(row, at);
  }
  if (!found.length) element("td", element("tr", byId("items")), {}, "Nothing matches.");
  pager(byId("item-pages"), turned, found.length, showItems);
}

function setUpItems() {
  for (const [heading] of ITEM_COLUMNS) element("th", byId("item-heads"), {}, heading);
  byId("item-search").oninput = ({ target }) => {
    remember({ items: target.value });
    showItems();
  };
}
