const PAGE = 50;
const byId = (id) => document.getElementById(id);
const stored = JSON.parse(byId("data").textContent);
stored.levels ??= [1, 2, 3, 4, 5];
const ratings = stored.columns.includes("item");
const shownName = (id, title) => (title && ![title, "item"].includes(id) ? `${title} (${id})` : title || id);
const incidents = stored.data.map((cells, rank) => {
  const one = Object.fromEntries(stored.columns.map((name, at) => [name, cells[at]]));
  const name = shownName(one.item ?? one.series, one.title);
  const fresh = stored.new.includes(one.incident);
  const words = [name, one.direction, one.verdict, one.words, one.version, fresh ? "new" : "", one.reason, one.incident, one.decision, one.note, one.running ? "running" : "", one.group ? `group ${one.group}` : ""];
  return Object.assign(one, { rank, name, fresh, haystack: words.join(" ").toLowerCase() });
});

const groups = new Map();
for (const one of incidents.filter((own) => own.together && !own.gone)) (groups.get(one.together) ?? groups.set(one.together, []).get(one.together)).push(one);
const when = (time) => time.slice(0, 16).replace("T00:00", "").replace("T", " ");
const lean = (one) => (one.verdict === "campaign" ? one.direction : { push: "up", nuke: "down" }[one.direction]);
const STILL = { silence: "silent", frozen: "frozen", flat: "flat", swing: "swinging" };
const still = (one) => `still ${STILL[one.direction] ?? "running"}`;
const isSurge = (one) => one.verdict === "surge";
const LISTS = [ratings ? "Campaigns, topics and changes" : "Incidents", "Surges", "Gone"];
const listOf = (one) => (one.gone ? 2 : +isSurge(one));
const figure = (value) => value?.toLocaleString("en", Math.abs(value) < 1000 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 }) ?? "";
// Heading, what it sorts by, what it shows, and whether a phone leaves it out.
const COLUMNS = [
  [ratings ? "Item" : "Series", (one) => one.name],
  ratings ? ["Verdict", (one) => (isSurge(one) ? one.verdict : `${one.verdict}, ${lean(one)}`)] : ["Direction", (one) => one.direction],
  ["Start", (one) => one.start, (one) => when(one.start), true],
  ["First alarm", (one) => one.first_alarm ?? "~", (one) => (one.first_alarm ? when(one.first_alarm) : "none"), true],
  ["End", (one) => one.end ?? "~", (one) => (one.running ? still(one) : when(one.end)), true],
  ...(ratings
    ? [
        ["Extra", (one) => one.extra ?? 0, (one) => figure(one.extra), true],
        ["Suspect", (one) => one.fakes, (one) => one.fakes.toLocaleString("en")],
        ["Its effect", (one) => Math.abs(one.effect ?? 0), (one) => change(one.effect, stored.levels)],
        ["Average", (one) => one.average_with, (one) => average(one.average_with, stored.levels), true],
        ["Corrected", (one) => one.average_without, (one) => (one.fakes ? average(one.average_without, stored.levels) : ""), true],
      ]
    : [
        ["Expected", (one) => one.expected, (one) => figure(one.expected), true],
        ["Came", (one) => one.extreme, (one) => figure(one.extreme)],
        ["Score", (one) => one.peak_score, (one) => figure(one.peak_score)],
      ]),
];
const view = { column: null, sign: 1, page: 0, lines: [], list: 0 };

// Gives the cell for a row's details, or closes it.
function unfold(row) {
  const opening = row.classList.toggle("open");
  row.querySelector("button").setAttribute("aria-expanded", opening);
  if (!opening) return row.nextSibling.remove();
  const detail = element("tr", row.parentNode, { class: "detail" });
  row.after(detail);
  return element("td", detail, { colspan: [...row.cells].filter((own) => own.offsetParent).length });
}

function toggle(row, one) {
  const cell = unfold(row);
  if (!cell) return;
  element("p", cell, {}, one.reason);
  const span = `From ${when(one.start)}${one.running ? `, ${still(one)}` : ` to ${when(one.end)}`}.`;
  const group = one.group ? ` Its accounts or texts recur in other incidents: group ${one.group} in reviews.csv.` : "";
  element("p", cell, { class: "soft" }, `${span} Incident ${one.incident}.${group}`);
  showDecision(cell, one);
  if (!ratings) {
    if (!stored.charts[one.rank]) return;
    const others = groups.get(one.together)?.filter((other) => other !== one && !one.gone) ?? [];
    if (others.length) element("p", cell, {}, `At the same time: ${others.map((other) => other.name).join(", ")}.`);
    const data = stored.charts[one.rank], charts = element("div", cell, { class: "charts" });
    const values = drawSeries(charts, data, `Values (line), ${data.scores ? "alarms (dots), " : ""}and where most were expected (blue)`);
    if (data.scores) drawScores(charts, data, values);
    for (const other of others.slice(0, 6)) {
      drawSeries(element("div", cell, { class: "charts beside" }), stored.charts[other.rank], `${other.name}: ${other.reason}`, 150);
    }
    return;
  }
  const others = incidents.filter((other) => other.item === one.item && stored.charts[other.rank] && (other === one || !other.gone)).slice(0, 100);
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
      if (!at && one.together && !one.gone) element("div", cell, { class: "soft" }, `group ${one.together}: with ${groups.get(one.together).length - 1} more at the same time`);
      if (!at && one.planned) element("span", cell, { class: "decided" }, "expected");
      if (!at && one.fresh) element("span", cell, { class: "new" }, "new");
      if (!at && one.decision !== "open") element("span", cell, { class: "decided" }, one.decision);
      if (!at && stored.grown[one.incident]) element("span", cell, { class: "new" }, "grown");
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
  const list = (at) => matches.filter((one) => listOf(one) === at);
  if (matches.length && !list(view.list).length) view.list = listOf(matches[0]);
  view.lines = list(view.list);
  for (const button of byId("lists").children) {
    const at = +button.value, count = list(at).length;
    button.lastChild.textContent = count.toLocaleString("en");
    button.disabled = !count;
    button.setAttribute("aria-pressed", view.list === at);
    button.onclick = () => { view.list = at; select(); };
  }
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
  const used = LISTS.map((_, at) => at).filter((at) => incidents.some((one) => listOf(one) === at));
  for (const at of used.length > 1 || used[0] === 2 ? used : []) {
    element("b", element("button", byId("lists"), { value: at }, `${LISTS[at]}: `));
  }
  byId("search").addEventListener("input", select);
  byId("previous").onclick = () => { view.page--; show(); };
  byId("next").onclick = () => { view.page++; show(); };
  const asked = incidents.find((one) => `#${one.incident}` === location.hash);
  view.list = asked ? listOf(asked) : used[0];
  select();
  const place = Math.max(view.lines.indexOf(asked), 0);
  view.page = Math.floor(place / PAGE);
  show();
  const row = byId("incidents").children[place % PAGE];
  toggle(row, view.lines[place]);
  if (asked) row.scrollIntoView();
}

function showSite() {
  if (!stored.site || !byId("checked").open || byId("site").firstChild) return;
  drawBars(figures(byId("site"), [`All ratings ${each(stored.site)}`])[0], stored.site, stored.levels, 170);
}

if (incidents.length) showTable();
if (byId("checked")) {
  byId("checked").ontoggle = showSite;
  showSite();
}
