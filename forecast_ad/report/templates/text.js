// Words, numbers and elements. Users' text only ever goes in as text.

function element(tag, parent, attributes = {}, text = "") {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

function button(parent, label, onclick, attributes = {}) {
  return Object.assign(element("button", parent, { type: "button", "data-name": label, ...attributes }, label), { onclick });
}

// Fills a node anew. The focus goes back to the control of the same name, and the page stays put.
function redraw(node, fill) {
  const name = node.contains(document.activeElement) && document.activeElement.dataset.name;
  node.style.minHeight = `${node.offsetHeight}px`;
  node.replaceChildren();
  fill(node);
  node.style.minHeight = "";
  if (name) [...node.querySelectorAll("[data-name]")].find((one) => one.dataset.name === name)?.focus({ preventScroll: true });
}

const PAGE = 50;
function pager(node, page, total, turn) {
  redraw(node, () => {
    if (total <= PAGE) return;
    button(node, "Previous", () => turn(page - 1)).disabled = !page;
    element("span", node, { class: "soft" }, `${count(page * PAGE + 1)} to ${count(Math.min((page + 1) * PAGE, total))} of ${count(total)}`);
    button(node, "Next", () => turn(page + 1)).disabled = (page + 1) * PAGE >= total;
  });
}

function tell(text, failed = false) {
  Object.assign(byId("status"), { textContent: text, className: failed ? "failed" : "", onclick: () => tell("") });
  clearTimeout(tell.timer);
  if (!failed) tell.timer = setTimeout(() => (byId("status").textContent = ""), 4000);
}

// Words in quotation marks are a phrase.
const hasAll = (search) => {
  const words = [...search.toLowerCase().matchAll(/"([^"]+)"|[^\s"]+/g)].map((found) => found[1] ?? found[0]);
  return (haystack) => words.every((word) => haystack.includes(word));
};

const count = (number) => number.toLocaleString("en");
const plural = (number, word) => `${count(number)} ${word}${number === 1 ? "" : word.endsWith("ch") ? "es" : "s"}`;
// Enough to tell apart a thousand steps between the least and the greatest of the values.
function digitsFor(values) {
  const known = values.filter((value) => value !== null), [least, greatest] = [Math.min(...known), Math.max(...known)];
  return Math.min(4 + Math.max(Math.ceil(Math.log10(Math.max(-least, greatest) / (greatest - least))) || 0, 1), 15);
}
const figure = (value) => value?.toLocaleString("en", Math.abs(value) < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 }) ?? "";
const percent = (share) => `${Math.round(100 * share)}%`;
const when = (time) => time.slice(0, 16).replace(ratings ? "T00:00" : "T", " ").trim().replace("T", " ");
const moment = (seconds) => when(new Date(seconds * 1000).toISOString());

const thumbed = levels.length === 2;
const onAxis = (value) => (value === null || !thumbed ? value : (100 * (value - levels[0])) / (levels[1] - levels[0]));
const average = (value) => (value === null ? "none" : thumbed ? `${onAxis(value).toFixed(1)}% up` : value.toFixed(2));
const levelName = (value) => (thumbed ? (value === levels[0] ? "down" : "up") : String(value));
function change(step) {
  const size = thumbed ? `${onAxis(levels[0] + Math.abs(step)).toFixed(1)} points` : Math.abs(step).toFixed(2);
  return (step < 0 ? "−" : "+") + size;
}

const DECISIONS = ratings ? { open: "open", confirmed: "confirmed", honest: "honest" } : { open: "open", confirmed: "real", honest: "harmless" };
const STILL = { silence: "silent", frozen: "frozen", flat: "flat", swing: "swinging" };
const EVIDENCE = { copies: "copied texts", accounts: "its accounts", uniform: "praise that is too uniform" };
const evidenceOf = (one) => one.evidence.split(", ").map((kind) => EVIDENCE[kind]).join(", ");
const kindOf = (one) => one.verdict ?? one.direction;
const leaning = (one) => (!ratings || one.verdict === "surge" ? kindOf(one) : `${one.direction === "push" ? "upward" : "downward"} ${one.verdict}`);

function tags(parent, one) {
  const urgent = [fresh.has(one.incident) && "new", one.undecided && "grown", one.running && `still ${STILL[one.direction] ?? "running"}`];
  const plain = [one.decision !== "open" && DECISIONS[one.decision], one.gone && "gone", one.planned && "expected"];
  for (const tag of [...plain, ...urgent].filter(Boolean)) element("span", parent, { class: urgent.includes(tag) ? "tag urgent" : "tag" }, tag);
}
