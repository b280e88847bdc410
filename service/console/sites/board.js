// The board: every watched site, worst first.

import { get } from "../api.js";
import { Clock } from "../clock.js";
import { button, el, patch, say } from "../dom.js";
import { count, exact } from "../format.js";
import { KINDS } from "../kinds.js";
import { Live } from "../live.js";
import { cautions, dataAge, flags, needsAttention, siteAddress, statusBadge, toneOf } from "./status.js";

const PAGE = 100;
const NAMED = 10;
const FILTERS = {
  "": ["All", () => true],
  attention: ["Need attention", needsAttention],
  alerts: ["Open alerts", (site) => site.open_alerts.length > 0],
  overdue: ["Overdue", (site) => site.overdue],
  trouble: ["Failed, stale or suspect", (site) => !["ok", "alert"].includes(site.status)],
  slipped: ["Slipped", (site) => site.slipped],
};

const kindOf = (site) => KINDS[site.kind]?.title;

function row(site) {
  const until = site.data_until && new Clock(site.timezone).name(site.data_until);
  return el(
    `li.site.is-${toneOf(site)}`,
    { "data-key": site.name },
    statusBadge(site),
    el("div.who", el("h2", el("a", { href: siteAddress(site.name) }, site.title)), el("p.hint", kindOf(site))),
    el(
      "div.what",
      el("p.says", site.headline),
      cautions(site).map((text) => el("p.caution", text)),
      el("p.flags", flags(site)),
    ),
    el("div.when", el("p", `Latest data: ${dataAge(site)}`), el("p.hint", until)),
  );
}

function summary(sites) {
  const troubled = sites.filter(needsAttention).length;
  if (!troubled) return sites.length ? `${count(sites.length, "site")} watched, and none needs attention.` : "";
  return `${exact(troubled)} of ${count(sites.length, "site")} ${troubled === 1 ? "needs" : "need"} attention. The worst come first.`;
}

/** Sites that are in a watcher's file, and have had no run. They have no page yet. */
function notYetRun(waiting) {
  const titles = waiting.slice(0, NAMED).map((site) => site.title);
  const more = waiting.length > NAMED ? ` and ${exact(waiting.length - NAMED)} more` : "";
  const late = waiting.some((site) => site.overdue) && " A first run is late. Is the watcher running?";
  const lead = `${count(waiting.length, "site")} ${waiting.length === 1 ? "has" : "have"} not been run yet:`;
  return el("p.warnings", el("strong", lead), ` ${titles.join(", ")}${more}.`, late);
}

function noSites() {
  const [init, watch] = ["forebay init watch", "forebay watch"].map((command) => el("code", command));
  const advice = say`A site appears here when a watcher starts on it. ${init} writes a file of sites, and ${watch} runs it.`;
  return el("section.card.notice", el("h2", "No sites yet"), el("p", advice));
}

/** `query` holds the search and the filter. With `orNothing`, it resolves to null if no site is watched. */
export async function board(query, left, { orNothing = false } = {}) {
  let [sites, waiting] = [null, []];
  let filter = Object.hasOwn(FILTERS, query.get("show")) ? query.get("show") : "";
  let most = PAGE;
  const search = el("input", { type: "search", "aria-label": "Find a site", placeholder: "Find a site" });
  search.value = query.get("find") ?? "";
  const [about, filters, list] = [el("p.quiet"), el("div.filters", { role: "group", "aria-label": "Show" }), el("div")];
  const unrun = el("div", { hidden: true });
  const tools = el("div.tools", { hidden: true }, filters, search);

  function choose(chosen = filter) {
    [filter, most] = [chosen, PAGE];
    const kept = new URLSearchParams(Object.entries({ find: search.value, show: filter }).filter(([, text]) => text));
    history.replaceState(null, "", `#/sites/${kept.size ? "?" : ""}${kept}`);
    draw();
  }

  function chip([key, [label, holds]]) {
    const total = sites.filter(holds).length;
    const attributes = { "aria-pressed": String(key === filter), "data-key": key || "all" };
    return (total > 0 || key === filter) && button([label, " ", el("b", exact(total))], () => choose(key), attributes);
  }

  function showMore() {
    most += PAGE;
    draw();
  }

  function draw() {
    const words = search.value.toLowerCase().split(/\s+/);
    const text = (site) => [site.title, site.name, site.model, kindOf(site)].join(" ").toLowerCase();
    const found = sites.filter((site) => FILTERS[filter][1](site) && words.every((word) => text(site).includes(word)));
    const rest = [`Showing ${exact(most)} of ${exact(found.length)}. `, button("Show more", showMore)];
    tools.hidden = !sites.length;
    unrun.hidden = !waiting.length;
    patch(unrun, waiting.length > 0 && notYetRun(waiting));
    patch(about, summary(sites));
    patch(filters, Object.entries(FILTERS).map(chip));
    patch(
      list,
      found.length > 0 && el("ul.board", { "aria-label": "Sites" }, found.slice(0, most).map(row)),
      !found.length && sites.length > 0 && el("p.quiet.more", { "data-key": "none" }, "No site matches."),
      !sites.length && !waiting.length && noSites(),
      found.length > most && el("p.quiet.more", rest),
    );
  }

  const live = new Live(async (options) => {
    const answer = await get("/v1/sites", options);
    return () => {
      [sites, waiting] = [answer.sites, answer.waiting ?? []];
      draw();
    };
  }, left);
  search.addEventListener("input", () => choose());
  live.content.append(about, unrun, tools, list);
  await live.open();
  if (orNothing && sites?.length === 0 && !waiting.length) return null;
  live.keepUp();
  return [el("header.heading.stamped", el("h1", "Sites"), live.stamp), live.notice, live.content];
}
