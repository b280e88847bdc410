// The list of models.

import { get } from "./api.js";
import { el, say } from "./dom.js";
import { KINDS, titleOf } from "./kinds.js";
import { badge, record, vintage } from "./standing.js";

function tile(model) {
  return el(
    "li.card.tile",
    el("p.eyebrow", titleOf(model), badge(model)),
    el("h2", el("a", { href: `#/${encodeURIComponent(model.name)}` }, model.name)),
    el("p.asks", KINDS[model.kind]?.asks),
    el("p.quiet.description", model.description),
    record(model),
    el("p.hint", vintage(model)),
  );
}

function nothingYet() {
  const [train, demo] = ["forebay train SPEC --promote", "forebay demo"].map((command) => el("code", command));
  const advice = say`A model appears here once it is in production: ${train}. To look around first, run ${demo}.`;
  return el("section.card.notice", el("h2", "No models yet"), el("p", advice));
}

export async function home() {
  const { models } = await get("/v1/models");
  const place = (model) => Object.keys(KINDS).indexOf(model.kind);
  models.sort((a, b) => place(a) - place(b) || a.name.localeCompare(b.name));
  const about = "Choose one to ask it a question. Its scores come from records that it was not fitted to.";
  return [
    el("header.heading", el("h1", "Models"), models.length > 0 && el("p.quiet", about)),
    models.length ? el("ul.tiles", models.map(tile)) : nothingYet(),
  ];
}
