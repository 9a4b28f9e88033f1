// An incident's decision, its note and its history. A page that is served can change them.

const CHOICES = ratings ? { confirmed: "Confirm", honest: "Honest", open: "Leave open" } : { confirmed: "Real", honest: "Harmless", open: "Leave open" };
const DONE = { keep: "kept", remove: "marked to be removed", reset: "reset" };
let saving = Promise.resolve();

// The browser's own memory, where it allows one. Each tab has a sessionStorage of its own.
const kept = (storage, name, value) => {
  try {
    if (value === undefined) return JSON.parse(window[storage].getItem(name));
    if (value === null) window[storage].removeItem(name);
    else window[storage].setItem(name, JSON.stringify(value));
  } catch {}
};
stored.author = kept("localStorage", "author") ?? stored.author;
const setDraft = (one, draft) => kept("sessionStorage", `note ${one.incident}`, (one.draft = draft));
// A typed note that is not saved yet, with the note that it was typed `over`.
const draftOf = (one) => {
  one.draft ??= kept("sessionStorage", `note ${one.incident}`);
  return one.draft && one.draft.text !== one.note ? one.draft : null;
};
// A note that was typed for an incident goes along when a run merges that into another.
for (const [part, heir] of Object.entries(stored.merged)) {
  const draft = kept("sessionStorage", `note ${part}`);
  if (!draft || !incidentOf.has(heir) || draftOf(incidentOf.get(heir))) continue;
  setDraft(incidentOf.get(heir), { ...draft, refused: true });
  kept("sessionStorage", `note ${part}`, null);
}
// The second click of a double click would decide again, or take a mark back.
const once = (act) => (event) => event.detail > 1 || act();
const alike = (one) => fellows(one).filter((other) => other.decision === one.decision);

// One at a time, so that each has the revision that the last one left. Gives whether it is saved.
function decide(one, decision, more = {}, keepalive = false) {
  const chosen = [one, ...(one.withGroup && decision in CHOICES ? alike(one) : [])], changes = one.changes;
  const send = async () => {
    if (one.changes !== changes) return tell(`Not saved. ${one.name} has just changed: look at it again.`, true);
    const draft = draftOf(one), note = draft && (decision === "note" || draft.over === one.note) ? draft.text : null;
    const stands = (other) => decision === "note" || (other.decision === decision && !other.undecided);
    if (note === null && chosen.every(stands)) return true;
    const revisions = Object.fromEntries(chosen.map((own) => [own.incident, own.revision]));
    const answer = await ask("decisions", { revisions, decision, note, author: stored.author, ...more }, keepalive);
    if (answer.data) [absorb, absorbItems].forEach((take) => take(answer));
    one.refused = answer.error;
    if (answer.error) one.changes = Symbol();
    else if (note !== null) setDraft(one, one.draft?.text === note ? null : one.draft && { text: one.draft.text, over: one.note });
    if (!answer.error && decision in CHOICES) one.withGroup = one.onlyRest = undefined;
    const what = decision === "note" ? "the note is saved" : decision in DONE ? `${plural(more.keys.length, "review")} ${DONE[decision]}` : DECISIONS[decision];
    if (answer.warning) tell(answer.warning, true);
    else tell(answer.error ? `Not saved. ${answer.error}` : `${one.name}${chosen.length > 1 ? ` and ${chosen.length - 1} more` : ""}: ${what}.`, !!answer.error);
    showChanges();
    return !answer.error;
  };
  return (saving = saving.then(send));
}

// What others have decided since the page was loaded.
function catchUp(one) {
  saving = saving.then(async () => {
    if (one !== current) return;
    const before = one.revision + one.removals, answer = await ask(`incidents/${encodeURIComponent(one.incident)}.json`);
    if (answer.error) return tell(answer.error, true);
    [absorb, absorbItems].forEach((take) => take(answer));
    if (one.revision + one.removals === before) return;
    one.changes = Symbol();
    showChanges();
  });
}

const choose = (one, decision) => decide(one, decision, one.undecided && decision !== "open" ? { undecided: one.onlyRest ?? true } : {});

// But not over a note that someone else has written meanwhile.
function saveOnLeaving(one, keepalive) {
  if (stored.live && one && draftOf(one)?.over === one.note && !one.draft.refused) decide(one, "note", {}, keepalive);
}

function showHistory(panel, one) {
  const fold = element("details", panel);
  element("summary", fold, {}, `History (${one.history.length})`);
  const list = element("ol", fold);
  fold.open = !!(one.refused || one.unfolded);
  fold.ontoggle = () => (one.unfolded = fold.open);
  one.history.forEach(([time, author, decision, reviews, note], at) => {
    const what = decision in DONE ? `${plural(reviews, "review")} ${DONE[decision]}` : (DECISIONS[decision] ?? "a note");
    const line = element("li", list, {}, `${when(time)}${author ? `, ${author}` : ""}: ${what}`);
    if (note && note !== one.history[at - 1]?.[4]) element("blockquote", line, { dir: "auto" }, note);
  });
}

function checkbox(panel, one, name, label, checked) {
  const own = element("label", panel, {}, ` ${label}`), box = element("input", own, { type: "checkbox", "data-name": name });
  own.prepend(Object.assign(box, { checked, onchange: () => (one[name] = box.checked) }));
}

function showDecision(panel, one) {
  const last = one.history.findLast(([, , decision]) => decision === one.decision);
  const by = last ? `${last[1] ? ` by ${last[1]}` : ""} on ${when(last[0])}` : "";
  const rest = ratings ? plural(one.undecided, "review") : `${one.undecided}% of it`;
  const state = one.decision === "open" ? "Undecided." : `Decided as ${DECISIONS[one.decision]}${by}.`;
  element("p", panel, {}, state + (one.undecided ? ` It has grown: no decision covers ${rest}, which came later.` : ""));
  if (one.refused) element("p", panel, { class: "refused", role: "alert" }, `Not saved. ${one.refused}`);
  if (stored.live) showControls(panel, one);
  else {
    element("span", panel.firstChild, { class: "soft" }, " To decide, open this folder with forecast-ad review.");
    if (one.note) element("blockquote", panel, { dir: "auto" }, one.note);
  }
  if (one.history.length) showHistory(panel, one);
}

function showControls(panel, one) {
  const buttons = element("nav", panel), others = alike(one);
  for (const [decision, label] of Object.entries(CHOICES)) button(buttons, label, once(() => choose(one, decision)), { "aria-pressed": decision === one.decision });
  button(buttons, "Next open", goToNextOpen);
  if (others.length) checkbox(panel, one, "withGroup", `Decide the ${plural(others.length, "other")} of group ${groupOf(one)} with it`, !!one.withGroup);
  if (one.undecided) checkbox(panel, one, "onlyRest", "Decide only what came later", one.onlyRest ?? true);
  const note = element("textarea", panel, { rows: 2, maxlength: 10000, placeholder: "Note", "aria-label": "Note", "data-name": "Note", dir: "auto" }, draftOf(one)?.text ?? one.note);
  note.setSelectionRange(note.value.length, note.value.length);
  const unsaved = element("div", panel, { class: "unsaved" });
  note.oninput = () => {
    setDraft(one, { text: note.value, over: draftOf(one)?.over ?? one.note });
    showUnsaved(unsaved, one);
  };
  showUnsaved(unsaved, one);
  const more = element("nav", panel);
  button(more, "Save the note", once(() => decide(one, "note")));
  const author = element("input", element("label", more, { class: "soft" }, "Your name "), { maxlength: 200, "data-name": "author" });
  author.value = stored.author;
  author.oninput = () => kept("localStorage", "author", (stored.author = author.value));
  if (!one.removals) return;
  const link = element("a", more, { href: `suspects/${encodeURIComponent(one.incident)}.csv?revision=${one.revision}` }, "Download the reviews to remove");
  link.onclick = (event) => {
    event.preventDefault();
    download(one, link.href);
  };
}

function showUnsaved(node, one) {
  node.replaceChildren();
  const draft = draftOf(one);
  if (!draft) return;
  const line = element("nav", node);
  element("span", line, { class: "tag urgent" }, "Unsaved");
  const overtaken = draft.over !== one.note ? "The note has changed since you began. Save the note to replace it. " : "";
  element("span", line, { class: "soft" }, overtaken + (one.note ? "The saved note is:" : "No note is saved yet."));
  button(line, "Discard", () => { setDraft(one, null); showChanges(); });
  if (one.note) element("blockquote", node, { dir: "auto" }, one.note);
}

// The page stays where it is, also if the list has changed since it was shown.
async function download(one, address) {
  const answer = await ask(address);
  if (answer.error) {
    tell(`Not downloaded. ${answer.error}`, true);
    return catchUp(one);
  }
  const href = URL.createObjectURL(answer.file);
  Object.assign(document.createElement("a"), { href, download: answer.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
