// One question to the service, kept up to date with its fields: its sentence, warnings, results and exports.

import { Problem, post } from "./api.js";
import { button, el, fill } from "./dom.js";
import { Export } from "./export.js";
import { Invalid } from "./fields.js";
import { sentence } from "./format.js";

/** Simulations all take this seed, so that a change in an answer comes from the change in the question. */
export const SEED = 1;

/**
 * `body()` reads the fields, and `fields` maps the request's dotted paths to them. `show(answer, body)` draws into
 * `content` and returns the sentence. A question without a `title` is the screen's main one.
 */
export class Question {
  /** Questions that show this one's answer beside their own. */
  followers = [];
  #asked = null;
  #waiting = false;
  #faulty = null;
  #warnings = el("ul.warnings", { "aria-label": "Warnings" });

  constructor({ title, route, fields, body, show, controls, content }) {
    Object.assign(this, { route, fields, body, show, answer: null });
    this.export = new Export(route);
    this.sentence = el(title ? "p.finding" : "p.headline", { "aria-live": title ? null : "polite" }, "Working it out…");
    this.results = el("div.results", { hidden: true }, this.#warnings, content, this.export.node);
    const opening = title && [el("h2", title), el("div.controls", controls), this.sentence];
    this.node = el("section.card", { "aria-label": title ?? "Answer", "aria-busy": "true" }, opening, this.results);
  }

  /**
   * Only one request is out at a time, so answers cannot overtake one another, and a dragged slider redraws as fast
   * as the service answers without filling its queue. Whatever changed meanwhile is asked next.
   */
  async refresh() {
    if (this.#waiting) return;
    let body;
    try {
      body = this.body();
    } catch (error) {
      if (!(error instanceof Invalid)) throw error;
      this.#asked = null;
      this.#fail(error);
    }
    const text = JSON.stringify(body);
    this.#waiting = Boolean(body) && text !== this.#asked;
    this.node.setAttribute("aria-busy", this.#waiting);
    if (!this.#waiting) return;
    this.#asked = text;
    try {
      this.#succeed(await post(this.route, body), body);
    } catch (error) {
      this.#fail(error instanceof Problem ? this.#placed(error) : error);
      if (!(error instanceof Problem)) reportError(error);
    }
    this.#waiting = false;
    await this.refresh();
  }

  /** Draw the last answer again, when something that it is drawn beside has changed. */
  redraw() {
    if (this.answer) fill(this.sentence, this.show(this.answer, this.request));
  }

  #succeed(answer, body) {
    this.#mark(null);
    Object.assign(this, { answer, request: body });
    this.results.hidden = false;
    // A warning may open with a column's name, whose case must stay.
    const issues = new Set(answer.data_issues?.map((issue) => issue.detail));
    fill(
      this.#warnings,
      answer.warnings.map((warning) =>
        issues.has(warning)
          ? el("li.issue", el("b", "Check the data: "), warning)
          : el("li", el("b", "Warning: "), warning),
      ),
    );
    this.export.offer(body, answer);
    [this, ...this.followers].forEach((question) => question.redraw());
  }

  #fail(error) {
    this.#mark(error);
    this.answer = null;
    this.followers.forEach((question) => question.redraw());
    const retry = () => {
      this.#asked = null;
      this.refresh();
    };
    const remedy = error.field
      ? ["check ", button(error.field.label, () => error.control.focus(), { class: "link" }), "."]
      : [sentence(error.message), " ", button("Try again", retry)];
    fill(this.sentence, error.field ? "No answer yet: " : "No answer. ", remedy);
  }

  /** What is still drawn answers an earlier question, so it fades and cannot be exported. */
  #mark(error) {
    this.#faulty?.report(this, null);
    this.#faulty = error?.field;
    this.#faulty?.report(this, error);
    this.results.inert = Boolean(error);
    this.sentence.classList.toggle("failed", Boolean(error));
  }

  /** The problem as a fault of the field that holds most of its path, if any does. */
  #placed(problem) {
    const holds = (path) => `${problem.path}.`.startsWith(`${path}.`);
    const [path] = Object.keys(this.fields)
      .filter(holds)
      .sort((a, b) => b.length - a.length);
    if (!path) return problem;
    // One typed value may be sent many times, and the service lists the faults after the first by their paths.
    const [message] = problem.message.replace(`${problem.path}: `, "").split(/; \w+\.\d[^\s:]*: /);
    return this.fields[path].refusal(message, problem.path.slice(path.length + 1));
  }
}
