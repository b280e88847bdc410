// The layout that every kind shares: the answer in one sentence, the inputs beside the results.

import { el } from "./dom.js";

const TYPING_PAUSE_MS = 250;

export const card = (...children) => el("section.card", children);

export const pair = (...children) => el("div.pair", children);

/** The first of `questions` gives the headline. `cards` is the column of results, by default the questions' own. */
export function screen({ inputs, questions, cards = questions.map((question) => question.node) }) {
  const note = el("p.hint", "The screen opens on an example, not on live readings. Enter your own values.");
  const form = el("section.card.inputs", { "aria-label": "Inputs" }, note, inputs);
  const node = el("div.screen", questions[0].sentence, form, el("div.cards", cards));
  const refresh = () => questions.forEach((question) => question.refresh());
  let timer;
  node.addEventListener("input", (event) => {
    clearTimeout(timer);
    // Half-typed numbers are not worth asking about, or complaining of.
    if (event.target.matches("textarea, input:not([type=range])")) timer = setTimeout(refresh, TYPING_PAUSE_MS);
    else refresh();
  });
  refresh();
  return node;
}

export const exampleOf = (model, route) => model.examples.find((example) => example.route === route).body;

export const inputOf = (model, name) => model.inputs.find((input) => input.name === name);

/** The item for which `measure` is greatest; the last of them in a tie. */
export const greatest = (items, measure) =>
  items.reduce((best, item) => (measure(item) >= measure(best) ? item : best));
