// The incident that is open, from its heading to its reviews.

const CAUTION = ratings
  ? "A crowd of real customers, angry or delighted, makes a campaign too. Evidence is a reason to look, and no proof of fraud."
  : "An alarm shows a change, not proof of a fault.";
let updates = []; // each shows again a part that a decision can change

function showHeading(head, one) {
  const title = element("h2", head);
  element("bdi", title, {}, one.name);
  title.append(`: ${leaning(one)}`);
  tags(title, one);
  const times = [`From ${when(one.start)}${one.end ? ` to ${when(one.end)}` : ""}`, one.first_alarm && `First alarm ${when(one.first_alarm)}`];
  const sizes = ratings ? [] : [one.expected != null && `Expected ${figure(one.expected)}`, one.extreme != null && `Came ${figure(one.extreme)}`, one.peak_score != null && `Score ${figure(one.peak_score)}`, one.harm != null && `Harm ${figure(one.harm)}`];
  element("p", head, { class: "soft" }, [...times, ...sizes, `Incident ${one.incident}`].filter(Boolean).join(" · "));
}

function showFellows(parent, one) {
  const others = fellows(one);
  if (!others.length) return;
  const panel = element("div", parent, { class: "panel" });
  element("h3", panel, {}, `Group ${groupOf(one)}: ${ratings ? "its accounts or texts recur in" : "it moved together with"} ${plural(others.length, "other incident")}`);
  const links = element("nav", panel);
  for (const other of others.slice(0, PAGE)) button(links, `${other.name}, ${when(other.start).slice(0, 10)}`, () => visit(other));
}

function showDetail(one) {
  const detail = byId("detail");
  const part = (look, fill) => {
    const node = element("div", detail, { class: look });
    updates.push(() => redraw(node, () => fill(node, one)));
    fill(node, one);
  };
  detail.replaceChildren();
  updates = [];
  if (!one) return element("p", detail, {}, "No incident matches.");
  part("", showHeading);
  if (ratings) part("panel counts", showCounts);
  part("", (node) => element("p", node, {}, one.reason));
  part("panel decision", showDecision);
  if (ratings) {
    if (one.chart) updates.push(drawRatings(element("div", detail, { class: "charts" }), one));
    if (one.chart?.words?.examples.length) showWords(detail, one.chart.words, one.version);
    showFellows(detail, one);
    if (one.listed) updates.push(showReviews(detail, one));
  } else if (one.chart) showSeries(detail, one);
  element("p", detail, { class: "soft" }, CAUTION);
  if (stored.live) catchUp(one);
}
