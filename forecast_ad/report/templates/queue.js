// The list of incidents, its filters, and the keys that work through it.

const filters = byId("filters").elements, narrow = matchMedia("(max-width: 860px)");
const STATES = {
  open: ["To decide", isOpen],
  confirmed: [ratings ? "Confirmed" : "Real", (one) => one.decision === "confirmed"],
  honest: [ratings ? "Honest" : "Harmless", (one) => one.decision === "honest"],
  new: ["New in this run", (one) => fresh.has(one.incident)],
  ...(ratings ? { evidence: ["With evidence", (one) => one.evidence] } : {}),
  running: ["Still going on", (one) => one.running],
  gone: ["Gone", (one) => one.gone],
};
const ORDERS = {
  "": ["Worst first", (one) => one.rank],
  newest: ["Newest first", (one) => -Date.parse(one.start)],
  oldest: ["Oldest first", (one) => Date.parse(one.start)],
  name: ["By name", (one) => one.name.toLowerCase()],
  ...(ratings
    ? { suspects: ["Most suspects", (one) => -one.fakes], extra: ["Most extra ratings", (one) => -one.extra], effect: ["Largest effect", (one) => -Math.abs(one.effect)] }
    : {}),
};
// A decided incident keeps its place until a filter is changed.
let queue = [], current, page = 0, busy = false;

const alone = ratings && new Set(incidents.map((one) => one.owner)).size === 1;
const haystack = (one) => [one.name, one.evidence, leaning(one), one.direction, one.words, one.version, one.reason, one.incident, one.note, one.decided_by].join(" ").toLowerCase();

// The `shown` one stays in the list though it has been decided since the filter was set.
function select(shown) {
  const wanted = hasAll(view.search), inState = STATES[view.decision]?.[1], [, key] = ORDERS[view.order] ?? ORDERS[""];
  const group = /^group (\d+)\s*$/i.exec(view.search)?.[1];
  queue = incidents.filter((one) =>
    (!view.verdict || kindOf(one) === view.verdict) && (!view.item || one.owner === view.item) && (!inState || inState(one) || one === shown) &&
    (!view.from || !one.end || one.end.slice(0, 10) >= view.from) && (!view.to || one.start.slice(0, 10) <= view.to) &&
    (group ? groupOf(one) === +group : !view.search || wanted(haystack(one))));
  const keys = new Map(queue.map((one) => [one, key(one)]));
  queue.sort((a, b) => (keys.get(a) > keys.get(b)) - (keys.get(a) < keys.get(b)));
}

function showList() {
  redraw(byId("incidents"), (list) => {
    for (const one of queue.slice(page * PAGE, (page + 1) * PAGE)) {
      const row = button(list, "", () => visit(one), { class: "incident", "aria-current": one === current, "data-name": one.incident });
      element("bdi", element("b", row), {}, one.name);
      tags(row, one);
      const size = !ratings ? one.harm != null && `harm ${figure(one.harm)}` : one.fakes ? `${count(one.fakes)} suspect` : one.extra && `${count(one.extra)} extra`;
      const about = [leaning(one), when(one.start).slice(0, ratings ? 10 : 16), size, groupOf(one) && `group ${groupOf(one)}`];
      element("span", row, { class: "soft" }, about.filter(Boolean).join(" · "));
      if (one.evidence) element("span", row, { class: "evidence" }, `Evidence: ${evidenceOf(one)}`);
      if (alone && one.words) element("bdi", row, { class: "soft words" }, one.words);
    }
  });
  pager(byId("pages"), page, queue.length, (turned) => { page = turned; showList(); });
  const place = queue.indexOf(current) + 1;
  byId("place").textContent = `List: ${place ? `${count(place)} of ` : ""}${count(queue.length)}, ${count(queue.filter(isOpen).length)} to decide`;
}

function showTally() {
  const kinds = new Map();
  for (const one of incidents) if (!one.gone) kinds.set(one.verdict ?? "incident", 1 + (kinds.get(one.verdict ?? "incident") ?? 0));
  byId("tally").textContent = [...kinds].map(([kind, number]) => plural(number, kind)).join(", ");
}

function showChanges() {
  showList();
  for (const update of updates) update();
}

function go(one, find = "") {
  if (one !== current) saveOnLeaving(current);
  const moved = one !== current || !byId("detail").firstChild;
  page = Math.max(Math.floor(queue.indexOf((current = one)) / PAGE), 0);
  remember({ incident: one?.incident ?? "", find: moved ? find : view.find });
  showList();
  if (!moved) return;
  const inside = byId("detail").contains(document.activeElement);
  showDetail(one);
  if (inside) byId("detail").focus({ preventScroll: true });
  const row = byId("incidents").querySelector('[aria-current="true"]'), side = byId("side");
  if (byId("detail").getBoundingClientRect().top < 0) scrollTo(0, 0);
  if (row && (row.offsetTop < side.scrollTop || row.offsetTop + 2 * row.offsetHeight > side.scrollTop + innerHeight - side.getBoundingClientRect().top)) side.scrollTop = row.offsetTop - innerHeight / 2;
}

// By a click, from which the browser's Back button returns.
function visit(one) {
  history.pushState(null, "", location.href);
  byId("side").open = !narrow.matches;
  go(one);
  if (narrow.matches) scrollTo(0, 0);
}

function step(by) {
  const next = queue[queue.indexOf(current) + by];
  if (next) go(next);
}

function goToNextOpen() {
  const at = queue.indexOf(current), next = [...queue.slice(at + 1), ...queue.slice(0, Math.max(at, 0))].find(isOpen);
  if (next) go(next);
  else tell("No other incident of this list is open.");
}

const typing = () => document.activeElement.matches("textarea, select, input:not([type=checkbox])");

// Keys that come meanwhile are dropped: they would decide what has not been seen.
// Someone who has begun to type stays, or their next letters would be taken for such keys.
async function decideAndGoOn(decision) {
  if (busy) return;
  const one = current;
  busy = true;
  if ((await choose(one, decision)) && one === current && !typing()) goToNextOpen();
  busy = false;
}

const control = (name) => byId("detail").querySelector(`[data-name="${name}"]`);
const KEYS = { j: () => step(1), k: () => step(-1), "/": () => { byId("side").open = true; filters.search.focus(); } };
const DECIDING = {
  c: () => decideAndGoOn("confirmed"),
  h: () => decideAndGoOn("honest"),
  o: () => decideAndGoOn("open"),
  n: () => control("Note").focus(),
  g: () => control("withGroup")?.click(),
};

addEventListener("keydown", (event) => {
  if (byId("queue").hidden || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape" || (event.key === "Enter" && event.target === filters.search)) return byId("detail").focus({ preventScroll: true });
  if (typing()) return;
  const act = KEYS[event.key] ?? (stored.live && current && !event.repeat && DECIDING[event.key]);
  if (!act) return;
  event.preventDefault();
  act();
});

function setUpQueue() {
  const offer = (name, pairs) => pairs.forEach(([value, label]) => element("option", filters.namedItem(name), { value }, label));
  offer("verdict", [...new Set(incidents.map(kindOf))].map((kind) => [kind, kind]));
  offer("item", [...new Map(incidents.map((one) => [one.owner, one.name]))].sort((a, b) => a[1].localeCompare(b[1])));
  for (const [name, all] of [["decision", STATES], ["order", ORDERS]]) offer(name, Object.entries(all).map(([value, [label]]) => [value, label]));
  byId("filters").onsubmit = (event) => event.preventDefault();
  byId("filters").oninput = ({ target }) => {
    remember({ [target.name]: target.value });
    select();
    go(queue.includes(current) && target.name !== "order" ? current : queue[0]);
  };
  (narrow.onchange = () => (byId("side").open = !narrow.matches))();
  addEventListener("pagehide", () => saveOnLeaving(current, true));
  showTally();
}

function showQueue() {
  for (const field of filters) field.value = view[field.name];
  const asked = incidentOf.get(stored.merged[view.incident] ?? view.incident);
  select(asked);
  if (view.incident && !asked) tell("These results have no incident of the id in the address. This is their first.", true);
  go(asked ?? queue[0], view.find);
}
