// Shows the page that the address names: `#/sites/` and `#/models/` are the lists, `#/sites/NAME` is a site, and
// `#/MODEL` a model. No model's name holds a slash. `#/` is the sites if any is watched, and otherwise the models.

import { Problem } from "./api.js";
import { discardCharts } from "./charts.js";
import { button, el, fill } from "./dom.js";
import { sentence } from "./format.js";
import { home } from "./home.js";
import { modelPage } from "./model.js";
import { board } from "./sites/board.js";
import { sitePage } from "./sites/site.js";

const main = document.querySelector("main");
let turns = 0;
let visit = new AbortController();

function failure(error) {
  if (!(error instanceof Problem)) reportError(error);
  const list = location.hash.startsWith("#/sites/") ? "sites" : "models";
  const advice = el("p", button("Try again", show), " ", el("a", { href: `#/${list}/` }, `See all ${list}`));
  const cause = el("p", { role: "alert" }, sentence(error.message.replace(/^model: /, "")));
  return [el("header.heading", el("h1", "This page cannot be shown")), el("section.card.notice", cause, advice)];
}

/** The list that the page belongs to, and the page. `left` is aborted when the reader moves on. */
async function open(left) {
  const [, path, search] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  const [place, query] = [decodeURIComponent(path), new URLSearchParams(search)];
  if (place === "sites/") return ["sites", await board(query, left)];
  if (place.startsWith("sites/")) return ["sites", await sitePage(place.split("/")[1], query, left)];
  if (place && place !== "models/") return ["models", await modelPage(place, query, left)];
  const sites = !place && (await board(query, left, { orNothing: true }));
  return sites ? ["sites", sites] : ["models", await home(query)];
}

async function show() {
  const turn = ++turns;
  visit.abort();
  visit = new AbortController();
  discardCharts();
  fill(main, el("p.quiet", "Loading…"));
  const [list, page] = await open(visit.signal).catch((error) => [null, failure(error)]);
  if (turn !== turns) return;
  for (const link of document.querySelectorAll(".masthead nav a"))
    link.ariaCurrent = link.hash === `#/${list}/` || null;
  const heading = fill(main, page).querySelector("h1");
  document.title = `${heading.textContent} · Forebay`;
  // No page loads on a move, so keyboards and screen readers need to be taken to the new one.
  heading.tabIndex = -1;
  if (turn > 1) heading.focus();
}

addEventListener("hashchange", show);
show();
