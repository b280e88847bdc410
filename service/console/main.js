// Shows the page that the address names: `#/` is the list, and `#/MODEL` a model.

import { Problem } from "./api.js";
import { discardCharts } from "./charts.js";
import { button, el, fill } from "./dom.js";
import { sentence } from "./format.js";
import { home } from "./home.js";
import { modelPage } from "./model.js";

const main = document.querySelector("main");
let turns = 0;

function failure(error) {
  if (!(error instanceof Problem)) reportError(error);
  const advice = el("p", button("Try again", show), " ", el("a", { href: "#/" }, "See all models"));
  const cause = el("p", { role: "alert" }, sentence(error.message.replace(/^model: /, "")));
  return [el("header.heading", el("h1", "This page cannot be shown")), el("section.card.notice", cause, advice)];
}

async function show() {
  const turn = ++turns;
  discardCharts();
  fill(main, el("p.quiet", "Loading…"));
  const open = async () => {
    const reference = decodeURIComponent(location.hash.replace(/^#\/?/, ""));
    return reference ? modelPage(reference) : home();
  };
  const page = await open().catch(failure);
  if (turn !== turns) return;
  const heading = fill(main, page).querySelector("h1");
  document.title = `${heading.textContent} · Forebay`;
  // No page loads on a move, so keyboards and screen readers need to be taken to the new one.
  heading.tabIndex = -1;
  if (turn > 1) heading.focus();
}

addEventListener("hashchange", show);
show();
