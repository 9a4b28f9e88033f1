// The results as the page holds them, and what it asks of the server.

const byId = (id) => document.getElementById(id);
const stored = JSON.parse(byId("data").textContent);
const ratings = stored.columns.includes("item"), levels = stored.levels ?? [1, 2, 3, 4, 5];
const shownName = (id, title) => (title && ![title, "item"].includes(id) ? `${title} (${id})` : title || id);
const named = (names, cells) => Object.fromEntries(names.map((name, at) => [name, cells[at]]));
const incidentOf = new Map(), fresh = new Set(stored.new);

// Takes in the page's lines, or those that the server sends after a decision.
function absorb(state) {
  state.data.forEach((cells, rank) => {
    const line = named(state.columns, cells), id = line.incident, owner = line.item ?? line.series;
    if (!incidentOf.has(id) && state !== stored) return;
    if (state === stored) incidentOf.set(id, { rank, owner, name: shownName(owner, line.title), chart: stored.charts[rank] });
    Object.assign(incidentOf.get(id), line, {
      history: state.history[id] ?? [],
      listed: state.listed[id] ?? 0,
      removals: state.removals[id] ?? 0,
      without: state.without[id],
    });
  });
}
absorb(stored);

const incidents = [...incidentOf.values()];
const groupOf = (one) => (one.gone ? null : (one.group ?? one.together));
const fellows = (one) => (groupOf(one) ? incidents.filter((other) => other !== one && groupOf(other) === groupOf(one)) : []);
const isOpen = (one) => !one.gone && (one.decision === "open" || one.undecided > 0);

async function unpacked(text) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Response(packed).body.pipeThrough(new DecompressionStream("deflate")));
}

// Gives the server's answer, which has an `error` in words if anything failed, or else may be a `file`.
// After another run of detect, all of the page is out of date.
async function ask(path, sent, keepalive = false) {
  const post = sent && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(sent), keepalive };
  try {
    const answer = await fetch(path, post);
    const attached = answer.headers.get("Content-Disposition"), name = /filename\*=UTF-8''(.*)/.exec(attached) ?? /filename="?([^";]*)/.exec(attached);
    const given = attached ? { file: await answer.blob(), name: decodeURIComponent(name[1]) } : await answer.json();
    if ((answer.headers.get("Run") ?? stored.run) === stored.run) return given;
    sessionStorage.message = `${sent && given.error ? "Not saved. " : ""}A later run has changed the results, and they are shown now.`;
    location.reload();
    return new Promise(() => {});
  } catch {
    return { error: "The page cannot reach forecast-ad review. Start it again, and open the address that it prints." };
  }
}
