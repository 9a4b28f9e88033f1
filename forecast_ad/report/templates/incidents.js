const PAGE = 50;
const byId = (id) => document.getElementById(id);
const stored = JSON.parse(byId("data").textContent);
const ratings = stored.columns.includes("item");
const incidents = stored.data.map((cells, rank) => {
  const one = Object.fromEntries(stored.columns.map((name, at) => [name, cells[at]]));
  const name = ratings ? (one.title && one.title !== one.item ? `${one.title} (${one.item})` : one.item) : one.series;
  const words = [name, one.direction, one.reason, one.incident, one.running ? "running" : "", one.group ? `group ${one.group}` : ""];
  return Object.assign(one, { rank, name, words: words.join(" ").toLowerCase() });
});

const when = (time) => time.slice(0, 16).replace("T", " ");
const figure = (value) => String(+value.toPrecision(5));
// Heading, what it sorts by, what it shows, and whether a phone leaves it out.
const COLUMNS = [
  [ratings ? "Item" : "Series", (one) => one.name],
  ["Direction", (one) => one.direction],
  ["Start", (one) => one.start, (one) => when(one.start), true],
  ["First alarm", (one) => one.first_alarm, (one) => when(one.first_alarm), true],
  ["End", (one) => one.end ?? "~", (one) => (one.running ? "still running" : when(one.end)), true],
  ...(ratings
    ? [
        ["Fakes", (one) => one.fakes],
        ["Average", (one) => one.average_with, (one) => one.average_with.toFixed(2)],
        ["Without fakes", (one) => one.average_without, (one) => one.average_without.toFixed(2)],
      ]
    : [
        ["Level before", (one) => one.level_before, (one) => figure(one.level_before), true],
        ["Extreme", (one) => one.extreme, (one) => figure(one.extreme)],
        ["Score", (one) => one.peak_score, (one) => figure(one.peak_score)],
      ]),
];
const view = { column: null, sign: 1, page: 0, lines: incidents };

function toggle(row, one) {
  const opening = row.classList.toggle("open");
  row.querySelector("button").setAttribute("aria-expanded", opening);
  if (!opening) return row.nextSibling.remove();
  const detail = element("tr", row.parentNode, { class: "detail" });
  row.after(detail);
  const cell = element("td", detail, { colspan: [...row.cells].filter((own) => own.offsetParent).length });
  element("p", cell, {}, one.reason);
  const span = `From ${when(one.start)}${one.running ? ", still running" : ` to ${when(one.end)}`}.`;
  const group = one.group ? ` Its accounts recur in other incidents: group ${one.group} in suspects.csv.` : "";
  element("p", cell, { class: "soft" }, `${span} Incident ${one.incident}.${group}`);
  (ratings ? drawRatings : drawSeries)(element("div", cell, { class: "charts" }), stored.charts[one.rank], stored.levels);
}

function show() {
  const body = byId("incidents"), first = view.page * PAGE, lines = view.lines.slice(first, first + PAGE);
  body.replaceChildren();
  for (const one of lines) {
    const row = element("tr", body, { class: "incident" });
    COLUMNS.forEach(([heading, key, text = key, wide], at) => {
      const marks = [wide ? "wide" : "", heading === "End" && one.running ? "running" : ""];
      const cell = element("td", row, { class: marks.join(" ") }, at ? text(one) : "");
      if (!at) element("button", cell, { "aria-expanded": false }, one.name);
      if (!at && one.at_launch) element("div", cell, { class: "soft" }, "at launch: judged against other items only");
    });
    row.onclick = () => toggle(row, one);
  }
  const total = view.lines.length.toLocaleString("en");
  byId("place").textContent = lines.length ? `${first + 1} to ${first + lines.length} of ${total}` : "Nothing matches";
  byId("previous").disabled = !view.page;
  byId("next").disabled = first + PAGE >= view.lines.length;
}

function select() {
  const words = byId("search").value.toLowerCase().split(/\s+/);
  view.lines = incidents.filter((one) => words.every((word) => one.words.includes(word)));
  if (view.column !== null) {
    const key = COLUMNS[view.column][1];
    view.lines.sort((a, b) => view.sign * ((key(a) > key(b)) - (key(a) < key(b))));
  }
  view.page = 0;
  show();
}

COLUMNS.forEach(([heading, , , wide], at) => {
  const head = element("th", byId("heads"), wide ? { class: "wide" } : {});
  element("button", head, {}, heading);
  head.onclick = () => {
    Object.assign(view, { column: at, sign: view.column === at ? -view.sign : 1 });
    for (const other of byId("heads").children) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", view.sign > 0 ? "ascending" : "descending");
    select();
  };
});
byId("search").oninput = select;
byId("previous").onclick = () => { view.page--; show(); };
byId("next").onclick = () => { view.page++; show(); };
show();
toggle(byId("incidents").firstChild, incidents[0]);
