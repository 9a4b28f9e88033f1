// What the page shows. The address keeps it, so that it can be reloaded or sent on.

const view = {}, KEPT = ["tab", "search", "verdict", "decision", "item", "order", "from", "to", "incident", "find", "items"];
const TABS = { queue: showQueue, catalogue: () => showItems(), about: showSite };

function remember(changes) {
  const set = Object.entries(Object.assign(view, changes)).filter(([, value]) => value);
  history.replaceState(null, "", `#${new URLSearchParams(set)}`);
}

function showSite() {
  if (stored.site && byId("site") && !byId("site").firstChild) drawBars(byId("site"), `All ratings ${each(stored.site)}`, stored.site);
}

function showTab() {
  const tab = Object.hasOwn(TABS, view.tab) ? view.tab : incidents.length ? "queue" : "about";
  for (const name of Object.keys(TABS)) byId(name).hidden = name !== tab;
  for (const own of byId("tabs").querySelectorAll("button")) own.setAttribute("aria-pressed", own.value === tab);
  TABS[tab]();
  fitPlots();
}

function readAddress() {
  const text = location.hash.slice(1), given = new URLSearchParams(text.includes("=") ? text : { incident: text });
  for (const name of KEPT) view[name] = given.get(name) ?? "";
  showTab();
}

for (const own of byId("tabs").querySelectorAll("button")) {
  own.onclick = () => {
    history.pushState(null, "", location.href);
    remember({ tab: own.value });
    showTab();
  };
}
setUpQueue();
setUpItems();
addEventListener("hashchange", readAddress);
readAddress();
if (stored.live && sessionStorage.message) {
  tell(sessionStorage.message, true);
  delete sessionStorage.message;
}
