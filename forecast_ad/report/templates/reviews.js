// An incident's reviews, the likeliest first. A page that is served can keep or remove them.

const FIELDS = "incident key time user rating probability remove decision mark group why id text row".split(" ");
const isKept = (review) => review.mark === "keep" || (review.decision === "honest" && !review.remove);
const KINDS = { "All reviews": () => true, Copies: (review) => /copies/.test(review.why), Kept: isKept, "To be removed": (review) => review.remove };
const MARKS = { keep: "Keep", remove: "Remove" };

// Gives nothing if they cannot be had.
async function reviewsOf(one) {
  const shard = stored.reviews?.shards[stored.reviews.places[one.incident]];
  const lines = stored.live ? await ask(`reviews/${encodeURIComponent(one.incident)}.json`) : shard ? await (await unpacked(shard)).json() : [];
  if (lines.error) return void (one.refused || tell(lines.error, true));
  return lines.filter((cells) => cells[0] === one.incident).map((cells) => {
    const review = named(FIELDS, cells);
    return Object.assign(review, { haystack: [review.text, review.user, review.id].join(" ").toLowerCase() });
  });
}

function showReview(parent, one, review) {
  const row = element("div", parent, { class: "review" }), body = element("div", row);
  const head = element("div", body);
  element("b", head, {}, `Rated ${levelName(review.rating)}`);
  element("span", head, { class: "soft" }, ` ${moment(review.time)}, chance ${percent(review.probability)}`);
  if (review.row === null) element("span", head, { class: "tag" }, "no longer in the log");
  else if (review.remove) element("span", head, { class: "tag urgent" }, "to be removed");
  else if (isKept(review)) element("span", head, { class: "tag" }, review.mark ? "kept" : "honest");
  if (review.text) element("p", body, { dir: "auto" }, review.text);
  const about = [review.user && `by ${review.user}`, review.id && `id ${review.id}`, review.group && `group ${review.group}`, review.why];
  element("div", body, { class: "soft" }, about.filter(Boolean).join(" · "));
  const buttons = element("nav", row);
  for (const [mark, label] of stored.live ? Object.entries(MARKS) : []) {
    const own = review.mark === mark;
    button(buttons, label, once(() => decide(one, own ? "reset" : mark, { keys: [review.key] })), { "aria-pressed": own, "data-name": label + review.key });
  }
}

// Gives a function that reads and shows them again.
function showReviews(parent, one) {
  const panel = element("div", parent, { class: "panel reviews" });
  element("h3", panel, {}, "Its reviews, the likeliest to belong to it first");
  const tools = element("div", panel, { class: "tools" });
  const search = element("input", tools, { type: "search", placeholder: "Search texts, accounts and ids", "aria-label": "Search its reviews", dir: "auto" });
  const kind = element("select", tools, { "aria-label": "Which reviews" }), list = element("div", panel);
  for (const name of Object.keys(KINDS)) element("option", kind, {}, name);
  let reviews = [], room = PAGE, asked = 0;
  const show = () => redraw(list, () => {
    const wanted = hasAll(search.value), searched = /[^\s"]/.test(search.value) || kind.selectedIndex > 0;
    const found = reviews.filter((review) => wanted(review.haystack) && KINDS[kind.value](review));
    const bar = element("nav", list), held = reviews.length < one.listed ? `, of ${count(one.listed)}: reviews.csv and forecast-ad review have all` : "";
    element("span", bar, { class: "soft" }, `${searched ? `${count(found.length)} of ` : ""}${plural(reviews.length, "review")}${held}`);
    for (const [mark, label] of stored.live && searched && found.length ? Object.entries({ ...MARKS, reset: "Reset" }) : []) {
      button(bar, `${label} all ${count(found.length)}`, once(() => decide(one, mark, { keys: found.map((review) => review.key) })));
    }
    for (const review of found.slice(0, room)) showReview(list, one, review);
    if (found.length > room) button(element("nav", list), "Show more", () => { room *= 3; show(); });
  });
  const load = async () => {
    const turn = ++asked, loaded = await reviewsOf(one);
    if (turn < asked || !loaded) return;
    reviews = loaded;
    show();
  };
  search.value = view.find;
  search.oninput = kind.oninput = () => {
    room = PAGE;
    remember({ find: search.value });
    show();
  };
  load();
  return load;
}
