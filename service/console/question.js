// One question to the service, kept up to date with its fields: its sentence, warnings, results and exports.

import { Problem, post } from "./api.js";
import { button, el, fill } from "./dom.js";
import { Export } from "./export.js";
import { Invalid, ifValid, warningItem } from "./fields.js";
import { count, sentence } from "./format.js";
import { holderOf, reworded, warningsOf } from "./wording.js";

/** Simulations all take this seed, so that a change in an answer comes from the change in the question. */
export const SEED = 1;
// A request that has taken this long is given up as soon as the question changes.
const SLOW_MS = 1500;

const pointerTo = (field, control = field.control) => {
  const go = () => {
    field.reveal();
    control.focus();
  };
  return button(field.label, go, { class: "link" });
};

/**
 * `body()` reads the fields, and `fields` maps the request's dotted paths and names to them. `show(answer, body)` draws
 * into `content` and returns the sentence. A question that has a `leader` shows that one's answer beside its own, and
 * `plans` then names the two in a file, and `name` that file. `cautions(body)` gives warnings of the screen's own.
 */
export class Question {
  answer = null;
  warnings = [];
  /** Set by the screen: `guard()` throws while nothing may be asked, and `sheet()` words the question for a file. */
  screen = null;
  #followers = [];
  #asked = null;
  #out = null;
  #isStale = true;
  #faulty = null;
  #failed = false;
  #warnings = el("ul.warnings", { "aria-label": "Warnings" });

  constructor({ title, name, route, fields, body, show, controls, content, leader, plans, cautions }) {
    Object.assign(this, { title, name, route, fields, body, show, leader, plans, cautions });
    if (leader) leader.#followers.push(this);
    this.export = new Export(this);
    this.sentence = el("p.finding", "Working it out…");
    this.results = el("div.results", { hidden: true }, this.#warnings, content, this.export.node);
    const opening = [title && el("h2", title), controls && el("div.controls", controls), this.sentence];
    this.node = el("section.card", { "aria-label": title }, opening, this.results);
    this.#paint();
  }

  /** The sentence of the question that leads is the screen's headline, and stands in `place`. Without one it goes back. */
  lead(place) {
    this.sentence.classList.toggle("headline", Boolean(place));
    this.sentence.classList.toggle("finding", !place);
    this.sentence.ariaLive = place ? "polite" : null;
    this.node.ariaLabel = place ? "Answer" : this.title;
    if (place) place.after(this.sentence);
    else this.results.before(this.sentence);
  }

  /** Fade at once if the fields no longer hold the question that was answered, or if `anyway`. */
  doubt(anyway = false) {
    this.#isStale = anyway || Boolean(this.#out) || JSON.stringify(ifValid(() => this.#read())) !== this.#asked;
    this.#paint();
  }

  /**
   * Only one request is out at a time, so answers cannot overtake one another, and a dragged slider redraws as fast
   * as the service answers without filling its queue. Whatever changed meanwhile is asked next.
   */
  async refresh() {
    if (this.#out) return this.#out.hurry();
    let body;
    try {
      body = this.#read();
    } catch (error) {
      if (!(error instanceof Invalid)) throw error;
      this.#asked = null;
      this.#fail(error);
    }
    const text = JSON.stringify(body);
    this.#isStale = Boolean(body) && text !== this.#asked;
    this.#paint();
    if (!this.#isStale) return;
    this.#asked = text;
    await this.#ask(body, text);
    if (this.node.isConnected) await this.refresh();
  }

  /** Draw the last answer again, when something that it is drawn beside has changed. */
  redraw() {
    if (this.answer) fill(this.sentence, this.show(this.answer, this.request), this.#pointers());
  }

  #read() {
    this.screen.guard();
    return this.body();
  }

  async #ask(body, text) {
    const [abandon, sent] = [new AbortController(), performance.now()];
    let timer;
    const giveUp = () => JSON.stringify(ifValid(() => this.#read())) !== text && abandon.abort();
    const hurry = () => {
      clearTimeout(timer);
      timer = setTimeout(giveUp, sent + SLOW_MS - performance.now());
    };
    this.#out = { hurry };
    try {
      this.#succeed(await post(this.route, body, { signal: abandon.signal }), body);
    } catch (error) {
      if (abandon.signal.aborted) this.#asked = null;
      else this.#fail(error instanceof Problem ? this.#placed(error) : error);
      if (!(error instanceof Problem)) reportError(error);
    }
    clearTimeout(timer);
    this.#out = null;
  }

  #succeed(answer, body) {
    this.#mark(null, [...warningsOf(answer, this.fields), ...(this.cautions?.(body) ?? [])]);
    Object.assign(this, { answer, request: body });
    this.results.hidden = false;
    this.export.offer();
    [this, ...this.#followers].forEach((question) => question.redraw());
    this.screen.answered();
  }

  #fail(error) {
    this.#mark(error, []);
    this.answer = null;
    this.#followers.forEach((question) => question.redraw());
    const retry = () => {
      this.#asked = null;
      this.refresh();
    };
    const remedy = error.field
      ? ["check ", pointerTo(error.field, error.control), "."]
      : [sentence(error.message), " ", button("Try again", retry)];
    fill(this.sentence, error.field ? "No answer yet: " : "No answer. ", remedy);
    this.screen.answered();
  }

  #mark(error, warnings) {
    this.#faulty?.report(this, null);
    this.#faulty = error?.field;
    this.#faulty?.report(this, error);
    this.#failed = Boolean(error);
    this.sentence.classList.toggle("failed", this.#failed);
    const placed = Map.groupBy(warnings, (warning) => warning.field);
    for (const { field } of [...this.warnings, ...warnings]) field?.advise(this, placed.get(field) ?? []);
    this.warnings = warnings;
    fill(this.#warnings, placed.get(undefined)?.map(warningItem));
  }

  /** A warning beside its field may be far from the answer, above all on a phone. */
  #pointers() {
    const told = new Set(this.leader?.warnings.map((warning) => warning.text));
    const placed = this.warnings.filter((warning) => warning.field && !told.has(warning.text));
    const fields = [...new Set(placed.map((warning) => warning.field))];
    const links = fields.map((field, at) => [at > 0 && ", ", pointerTo(field)]);
    return placed.length > 0 && el("span.pointers", ` ${count(placed.length, "warning")}: see `, links, ".");
  }

  /** What is drawn for an earlier question fades, and cannot be exported. */
  #paint() {
    const isBusy = this.#isStale || Boolean(this.leader && this.leader.#isStale);
    for (const node of [this.node, this.sentence]) node.setAttribute("aria-busy", isBusy);
    this.results.inert = this.#failed;
    this.export.enable(!isBusy);
    this.#followers.forEach((question) => question.#paint());
  }

  /** The problem as a fault of the field that holds most of its path, if any does. */
  #placed(problem) {
    const path = holderOf(problem.path, this.fields);
    if (!path) return new Problem(reworded(problem.message, this.fields).text);
    // One typed value may be sent many times, and the service lists the faults after the first by their paths.
    const [message] = problem.message.replace(`${problem.path}: `, "").split(/; \w+\.\d[^\s:]*: /);
    return this.fields[path].refusal(reworded(message, this.fields).text, problem.path.slice(path.length + 1));
  }
}
