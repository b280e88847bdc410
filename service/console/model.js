// A model's page: what it is, its kind's screen, and its evidence.

import { get } from "./api.js";
import { el } from "./dom.js";
import { KINDS, titleOf } from "./kinds.js";
import { badge, evidence, vintage } from "./standing.js";

/** `reference` is NAME, NAME@ALIAS or NAME:VERSION. */
export async function modelPage(reference) {
  const model = await get(`/v1/models/${encodeURIComponent(reference)}`);
  const about = el("p.eyebrow", titleOf(model), el("span.vintage", vintage(model)), badge(model));
  const heading = el("header.heading", about, el("h1", model.name), el("p.quiet.description", model.description));
  if (!KINDS[model.kind]) {
    const notice = el("p", "This kind has no screen. Ask it through ", el("a", { href: "docs" }, "the API"), ".");
    return [heading, el("section.card.notice", notice), evidence(model)];
  }
  const screen = KINDS[model.kind].screen(model);
  if (!model.unit) screen.querySelector(".inputs > .hint").append(" Amounts are in the unit of the model's records.");
  screen.querySelector(".cards").append(evidence(model));
  return [heading, screen];
}
