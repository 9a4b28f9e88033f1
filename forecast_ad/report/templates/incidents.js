const PAGE = 50;
const byId = (id) => document.getElementById(id);
const stored = JSON.parse(byId("data").textContent);
const ratings = stored.columns.includes("item");
const incidents = stored.data.map((cells, rank) => {
  const one = Object.fromEntries(stored.columns.map((name, at) => [name, cells[at]]));
  const name = ratings ? (one.title && ![one.title, "item"].includes(one.item) ? `${one.title} (${one.item})` : one.title || one.item) : one.series;
  const fresh = stored.new.includes(one.incident);
  const words = [name, one.direction, one.verdict, one.words, fresh ? "new" : "", one.reason, one.incident, one.running ? "running" : "", one.group ? `group ${one.group}` : ""];
  return Object.assign(one, { rank, name, fresh, haystack: words.join(" ").toLowerCase() });
});

const groups = new Map();
for (const one of incidents.filter((own) => own.together)) (groups.get(one.together) ?? groups.set(one.together, []).get(one.together)).push(one);
const when = (time) => time.slice(0, 16).replace("T00:00", "").replace("T", " ");
const lean = (one) => (one.verdict === "campaign" ? one.direction : { push: "up", nuke: "down" }[one.direction]);
const isSurge = (one) => one.verdict === "surge";
const figure = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
// Heading, what it sorts by, what it shows, and whether a phone leaves it out.
const COLUMNS = [
  [ratings ? "Item" : "Series", (one) => one.name],
  ratings ? ["Verdict", (one) => (isSurge(one) ? one.verdict : `${one.verdict}, ${lean(one)}`)] : ["Direction", (one) => one.direction],
  ["Start", (one) => one.start, (one) => when(one.start), true],
  ["First alarm", (one) => one.first_alarm ?? "~", (one) => (one.first_alarm ? when(one.first_alarm) : "none"), true],
  ["End", (one) => one.end ?? "~", (one) => (one.running ? "still running" : when(one.end)), true],
  ...(ratings
    ? [
        ["Suspect", (one) => one.fakes, (one) => one.fakes.toLocaleString("en")],
        ["Average", (one) => one.average_with, (one) => average(one.average_with, stored.levels), true],
        ["Without", (one) => one.average_without, (one) => (one.fakes ? average(one.average_without, stored.levels) : "")],
      ]
    : [
        ["Expected", (one) => one.expected, (one) => figure(one.expected), true],
        ["Came", (one) => one.extreme, (one) => figure(one.extreme)],
        ["Score", (one) => one.peak_score, (one) => figure(one.peak_score)],
      ]),
];
const view = { column: null, sign: 1, page: 0, lines: [], surges: incidents.every(isSurge) };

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
  if (!ratings) {
    const others = groups.get(one.together)?.filter((other) => other !== one) ?? [];
    if (others.length) element("p", cell, {}, `At the same time: ${others.map((other) => other.name).join(", ")}.`);
    drawSeries(element("div", cell, { class: "charts" }), stored.charts[one.rank], "Values (line) and what was expected (blue)");
    for (const other of others.slice(0, 6)) {
      drawSeries(element("div", cell, { class: "charts beside" }), stored.charts[other.rank], `${other.name}: ${other.reason}`, 150);
    }
    return;
  }
  const others = incidents.filter((other) => other.item === one.item).slice(0, 100);
  showRatings(cell, one, stored.charts[one.rank], others.map((other) => [other, stored.charts[other.rank].marks]), stored);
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
      if (!at && one.together) element("div", cell, { class: "soft" }, `group ${one.together}: with ${groups.get(one.together).length - 1} more at the same time`);
      if (!at && one.fresh) element("span", cell, { class: "new" }, "new");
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
  const matches = incidents.filter((one) => words.every((word) => one.haystack.includes(word)));
  const list = (surges) => matches.filter((one) => isSurge(one) === surges);
  if (matches.length && !list(view.surges).length) view.surges = !view.surges;
  view.lines = list(view.surges);
  document.querySelectorAll("#lists button").forEach((button, at) => {
    const count = list(at === 1).length;
    button.lastChild.textContent = count.toLocaleString("en");
    button.disabled = !count;
    button.setAttribute("aria-pressed", view.surges === (at === 1));
    button.onclick = () => { view.surges = at === 1; select(); };
  });
  if (view.column !== null) {
    const key = COLUMNS[view.column][1];
    view.lines.sort((a, b) => view.sign * ((key(a) > key(b)) - (key(a) < key(b))));
  }
  view.page = 0;
  show();
}

function showTable() {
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
  select();
  toggle(byId("incidents").firstChild, incidents[0]);
}

function showSite() {
  if (!stored.site || !byId("checked").open || byId("site").firstChild) return;
  drawBars(figures(byId("site"), [`All ratings ${each(stored.site)}`])[0], stored.site, stored.levels, 170);
}

if (incidents.length) showTable();
byId("checked").ontoggle = showSite;
showSite();
