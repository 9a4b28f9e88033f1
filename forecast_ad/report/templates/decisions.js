// An incident's decision. A page that is served can change it.

const CHOICES = { confirmed: "Confirm", honest: "Honest", open: "Leave open" };

async function decide(one, decision, note, status) {
  status.textContent = "Saving…";
  try {
    const body = JSON.stringify({ incident: one.incident, decision, note });
    const answer = await fetch("decisions", { method: "POST", headers: { "Content-Type": "application/json" }, body });
    if (!answer.ok) throw new Error(await answer.text());
    location.hash = (await answer.json()).incident;
    location.reload();
  } catch (error) {
    status.textContent = `Not saved: ${error.message}`;
  }
}

function showDecision(cell, one) {
  const panel = element("div", cell, { class: "panel decision" }), grown = stored.grown[one.incident];
  const state = one.decision === "open" ? "Undecided" : `Decided as ${one.decision} on ${when(one.decided)}`;
  const status = element("p", panel, { role: "status" }, `${state}.${grown ? ` It has grown ${grown} since.` : ""}`);
  if (!stored.live) {
    if (one.note) element("blockquote", panel, { dir: "auto" }, one.note);
    element("span", status, { class: "soft" }, " To decide, open this folder with forecast-ad review.");
    return;
  }
  const note = element("textarea", panel, { rows: 2, placeholder: "Note", "aria-label": "Note", dir: "auto" }, one.note);
  const buttons = element("nav", panel);
  for (const [decision, label] of Object.entries(CHOICES)) {
    const button = element("button", buttons, { "aria-pressed": decision === one.decision }, label);
    button.onclick = () => decide(one, decision, note.value, status);
  }
  if (one.fakes) element("a", buttons, { href: `suspects/${encodeURIComponent(one.incident)}.csv` }, "Download the suspect reviews");
}
