// Every item, with or without an incident. Its sketch is unpacked only when it is opened.

const items = stored.items, ids = items.item ?? items.series, sizes = items.ratings ?? items.values;
const itemName = (at) => shownName(ids[at], items.title?.[at]);
const shownAverage = (value) => (ratings ? average(value, stored.levels) : figure(value));
const ITEM_COLUMNS = [
  [ratings ? "Item" : "Series"],
  [ratings ? "Ratings" : "Values", (at) => sizes[at].toLocaleString("en")],
  ["Average", (at) => shownAverage(items.average[at])],
  ...(ratings ? [["Corrected", (at) => shownAverage(items.corrected_average[at]), true]] : []),
  ["Incidents", (at) => items.incidents[at] || "none"],
];
let haystacks;

async function unpack(at) {
  const { shard, bytes } = items.layout, start = (at % shard) * bytes;
  const packed = Uint8Array.from(atob(items.shards[Math.floor(at / shard)]), (letter) => letter.charCodeAt(0));
  const all = await new Response(new Response(packed).body.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  return all.slice(start, start + bytes);
}

function drawItem(parent, at, sketch) {
  const { bars: room, points, window } = items.layout, levels = stored.levels;
  const cells = new Uint32Array(sketch, 0, room * levels.length), used = 1 + Math.max(...[...cells].map((count, cell) => count && cell % room));
  const counts = levels.map((_, level) => [...cells.slice(level * room, level * room + used)]);
  const bars = { origin: items.first[at], step: items.step[at] * 86400, counts };
  drawBars(figures(parent, [`Ratings ${each(bars)}`])[0], bars, levels, 170);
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
    .map((value) => average(Math.min(Math.max(value, levels[0]), levels.at(-1)), levels));
  parent.before(element("p", parent, {}, `Forecast of the next ${window} ratings: ${next}, with a 90% band from ${low} to ${high}.`));
  if (order.length > 1) drawForecast(parent, forecast, levels);
}

function drawWholeSeries(parent, at, sketch) {
  const all = new Float32Array(sketch), room = all.length / 3, kept = [...Array(room).keys()].filter((part) => !isNaN(all[part]));
  const [times, values, expected] = [0, 1, 2].map((line) => kept.map((part) => all[line * room + part]));
  const [place] = figures(parent, ["Values, and what was expected (dashed). Each point is the row that missed most in its part"]);
  const both = [...values, ...expected].filter(isFinite), chart = new Chart(place, 220, times.at(-1), Math.min(...both), Math.max(...both));
  chart.line(times, expected.map((value) => (isFinite(value) ? value : null)), "without");
  chart.line(times, values);
  chart.timeline(times.at(-1), (x) => items.first[at] + x);
}

function showItems() {
  const query = byId("search").value.toLowerCase().trim(), words = query.split(/\s+/), found = [];
  if (query) haystacks ??= ids.map((_, at) => itemName(at).toLowerCase());
  ids.forEach((id, at) => {
    if (query && !words.every((word) => haystacks[at].includes(word))) return;
    if (id.toLowerCase() === query) found.unshift(at);
    else found.push(at);
  });
  const shown = found.slice(0, query ? PAGE : 10);
  byId("items").replaceChildren();
  for (const at of shown) {
    const row = element("tr", byId("items"), { class: "item" });
    element("button", element("td", row), { "aria-expanded": false }, itemName(at));
    for (const [, text, wide] of ITEM_COLUMNS.slice(1)) element("td", row, wide ? { class: "wide" } : {}, text(at));
    row.onclick = async () => {
      const cell = unfold(row);
      if (cell) (ratings ? drawItem : drawWholeSeries)(element("div", cell, { class: "charts" }), at, await unpack(at));
    };
  }
  const more = `The ${shown.length} with most rows, of ${found.length.toLocaleString("en")}. Search for any other.`;
  byId("item-count").textContent = shown.length < found.length ? more : found.length ? "" : "No item matches.";
}

if (byId("items")) {
  for (const [heading, , wide] of ITEM_COLUMNS) element("th", byId("item-heads"), wide ? { class: "wide" } : {}, heading);
  byId("search").addEventListener("input", showItems);
  showItems();
}
