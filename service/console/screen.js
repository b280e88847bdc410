// What every kind's screen shares. What its fields show is the whole question: it is what is sent, what the address
// holds, and what a file or a printed page states.

import { dayName } from "./dates.js";
import { el, fill } from "./dom.js";
import { EXAMPLE, Invalid, RECORDS, warningItem } from "./fields.js";
import { titled } from "./format.js";
import { writeAddress } from "./link.js";
import { originText, otherOrigins } from "./origin.js";

const TYPING_PAUSE_MS = 250;
// Changes to one field that come quicker than this are one step for the Back button.
const ONE_STEP_MS = 1500;
// A field's state that is longer than this stays out of the link for as long as it is the origin's own.
const SHARED_FROM = 1500;
// These say how to answer a request, and not what it asks.
const MANNER = ["model", "levels", "seed", "simulations", "traces", "explain", "thresholds", "start"];

export const card = (...children) => el("section.card", children);

export const pair = (...children) => el("div.pair", children);

export const exampleOf = (model, route) => model.examples.find((example) => example.route === route).body;

/** The limit that a site's alerts or a request name, if any. */
export const limitOf = (request, limits) =>
  limits.map((limit) => limit.above ?? limit.below).find((limit) => limit != null) ??
  request.threshold ??
  request.thresholds?.[0];

export const inputOf = (model, name) => model.inputs.find((input) => input.name === name);

/** The item for which `measure` is greatest; the last of them in a tie. */
export const greatest = (items, measure) =>
  items.reduce((best, item) => (measure(item) >= measure(best) ? item : best));

const isExamples = (field) => field.holdsExample && !field.node?.closest("[hidden]");

const now = () => new Date().toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "long" });

/**
 * `view` is what a kind's function returns:
 *
 * - `fields`: every field, by the name that links know it by. `inputs` and `cards` are the two columns of nodes.
 * - `questions`: the first gives the headline, unless `leader()` returns another.
 * - `take(request, source, limits, isSite)`: fills the fields from a request, which is the `example`, a watched site's or a
 *   file's. `taken` lists the keys that it uses, and it may return the names of what else it leaves out.
 * - `clock`: the field of the date. When that changes, the `dated` fields lose what was given for the old one.
 * - Optionally `arrange()`, which lays out the fields that depend on others, and `complete(origin)`, which adds what
 *   a site knows beyond its request.
 */
export class Screen {
  origin = {};
  #view;
  #leader = null;
  #limits = [];
  #opening = {};
  #lost = [];
  #reading = new Set();
  #edit = {};
  #timer = null;
  #turn = 0;
  #says = el("span");
  #others = el("span.others");
  #origin = el("p.origin", this.#says, " ", this.#others);
  #linkNote = el("p.notice-bar", { role: "status" });
  #refusal = el("p.notice-bar", { role: "status" });
  #printed = el("section.printed");

  /** `sites` are those that watch the model. `left` is aborted when the reader moves on. */
  constructor(model, view, sites, left) {
    Object.assign(this, { model, sites, left, fields: Object.values(view.fields) });
    this.#view = view;
    const { inputs, questions, cards = questions.map((question) => question.node) } = view;
    const noUnit = !model.unit && el("p.hint", "Amounts are in the unit of the model's records.");
    this.cards = el("div.cards", cards);
    const form = el("section.card.inputs", { "aria-label": "Inputs" }, noUnit, inputs);
    this.node = el("div.screen", this.#linkNote, this.#refusal, this.#origin, this.#printed, form, this.cards);
    for (const question of questions) {
      question.screen = {
        guard: () => this.#guard(),
        sheet: () => this.#sheet(question),
        answered: () => this.#print(),
      };
    }
    this.node.addEventListener("input", (event) => this.#changed(event.target));
    // Whoever leaves a field may be about to copy the address, or to follow a link.
    this.node.addEventListener("focusout", () => this.#timer && this.#settle());
    this.node.addEventListener("reading", ({ detail }) => {
      this.#reading.add(detail.upload);
      questions.forEach((question) => question.doubt(true));
    });
    this.node.addEventListener("read", ({ detail }) => this.#uploaded(detail));
    addEventListener("beforeprint", () => this.#print(), { signal: left });
    view.take(view.example, EXAMPLE, []);
  }

  get state() {
    const each = (read) => Object.entries(this.#view.fields).map(([key, field]) => [key, read(field)]);
    const sources = Object.fromEntries(each((field) => field.source).filter(([, source]) => source));
    const fields = Object.fromEntries(each((field) => field.state));
    return structuredClone({ origin: this.origin, follows: this.model.follows, sources, fields });
  }

  /** `site` is from `siteOpening`, and `saved` is a `state`, whose fields go over those of the site or the example. */
  async open(site, saved) {
    const view = this.#view;
    if (site) {
      this.#limits = site.limits;
      const unused = Object.keys(site.request).filter((key) => ![...MANNER, ...view.taken].includes(key));
      unused.push(...(view.take(site.request, RECORDS, site.limits, true) ?? []));
      this.origin = { ...site.origin, unused: unused.map((key) => key.replaceAll("_", " ")) };
    }
    view.arrange?.();
    if (!saved?.isWhole) this.#opening = this.state.fields;
    if (site && !saved) await view.complete?.(site.origin);
    if (saved) this.#restore(saved);
    this.#arrange();
    this.#reveal();
  }

  /** Once it is on the page. */
  start() {
    this.#settle();
  }

  #restore({ origin, sources, fields, shared = [], lost = [] }) {
    this.origin = origin;
    this.#lost = lost;
    for (const [key, field] of Object.entries(this.#view.fields)) {
      if (key in fields) Object.assign(field, { state: fields[key], source: sources[key] ?? null });
      // The example must not stand in for what the link could not hold, or for what only this version asks for.
      else if (!shared.includes(key)) field.expire();
    }
  }

  #guard() {
    const upload = this.#lost.length > 0 && (this.#view.fields[this.#lost[0]]?.upload ?? this.#view.fields.upload);
    if (upload) throw new Invalid(upload, `choose ${upload.state?.name ?? "the file"}, which the link could not hold`);
  }

  #changed(control) {
    const { clock, dated, questions } = this.#view;
    if (control === clock?.control) dated.forEach((field) => field.expire());
    this.#arrange();
    questions.forEach((question) => question.doubt(this.#reading.size > 0));
    const isSameStep = control === this.#edit.control && Date.now() - this.#edit.time < ONE_STEP_MS;
    this.#edit = { control, time: Date.now(), push: this.#edit.push || !isSameStep };
    clearTimeout(this.#timer);
    // Half-typed numbers are not worth asking about, or complaining of. Browsers limit how often the address may change.
    const isTyped = control.matches("textarea, input:not([type=range])");
    this.#timer = setTimeout(() => this.#settle(), isTyped || control.type === "range" ? TYPING_PAUSE_MS : 0);
    if (!isTyped) this.#ask();
  }

  #uploaded({ upload, request, name }) {
    this.#reading.delete(upload);
    // The earlier answer comes back at full strength, just when one is expected from the file.
    fill(this.#refusal, !request && `${name} was not used, so no answer here is from it. See “${upload.label}”.`);
    if (request) {
      this.#lost = [];
      if (upload.use) upload.use(request, RECORDS);
      else {
        this.#view.take(request, RECORDS, this.#limits);
        this.origin = { file: name };
      }
      this.#edit = { push: true };
      this.#arrange();
      this.#reveal();
    }
    this.#settle();
  }

  #reveal() {
    this.fields.filter((field) => field.text && field.text !== field.usual).forEach((field) => field.reveal());
  }

  #ask() {
    if (!this.#reading.size) this.#view.questions.forEach((question) => question.refresh());
  }

  async #settle() {
    clearTimeout(this.#timer);
    this.#timer = null;
    if (this.left.aborted) return;
    this.#ask();
    if (this.#lost.length) return;
    const [turn, state] = [++this.#turn, this.state];
    const isShared = ([key, text]) => text.length > SHARED_FROM && text === JSON.stringify(this.#opening[key]);
    const texts = Object.entries(state.fields).map(([key, one]) => [key, JSON.stringify(one)]);
    const shared = this.origin.file ? [] : texts.filter(isShared).map(([key]) => key);
    const isCurrent = () => turn === this.#turn && !this.left.aborted;
    const lost = await writeAddress(
      this.model.label,
      { ...state, shared },
      { shared, push: this.#edit.push, isCurrent },
    );
    if (!isCurrent()) return;
    this.#edit.push = false;
    this.#linkNote.textContent = lost.length
      ? "These records are too large for a link. Reload and Back keep them, but whoever gets the address needs the file too."
      : "";
  }

  #arrange() {
    const { arrange, leader, questions, dated } = this.#view;
    arrange?.();
    this.fields.forEach((field) => field.mark());
    const isExample = dated.some(isExamples);
    const isMixed = this.fields.some(isExamples);
    this.node.classList.toggle("is-example", isExample);
    fill(this.#says, originText(this.origin, { isExample, isMixed, hasDate: Boolean(this.#view.clock) }));
    const others = el("span", otherOrigins(this.model, this.sites, this.origin, isExample));
    // A link that is replaced between the press and the release of a button is not followed.
    if (others.textContent !== this.#others.textContent) fill(this.#others, others);
    if (this.#lost.length) {
      const text = "This link's records were too large for it. Choose the same file to get the same answer.";
      this.#linkNote.textContent = text;
    }
    const leading = leader?.() ?? questions[0];
    if (leading === this.#leader) return;
    this.#leader?.lead(null);
    // The leader's card comes first, and the one that led takes its place.
    if (this.#leader) leading.node.before(this.#leader.node);
    this.cards.prepend(leading.node);
    leading.lead(this.#origin);
    this.#leader = leading;
  }

  /** The `facts` and `tables` of what was asked: of one `question`, or of all. */
  #sheet(question) {
    const { model } = this;
    const others = this.#view.questions.filter((one) => question && one !== question && one !== question.leader);
    const isOwn = (field) => !field.node.closest("[hidden]") && !others.some((one) => one.node.contains(field.node));
    const fields = this.fields.filter(isOwn);
    const value = (field) => `${field.text}${field.holdsExample ? " (example)" : ""}`;
    const about = [
      ["Model", model.name],
      ["Version", model.version],
      ["Trained", dayName(model.created)],
      ["Records up to", model.records_end && dayName(model.records_end)],
      ["Unit", model.unit || "That of the model's records"],
      ["Answered", now()],
      ["Inputs", this.#says.textContent.replace(this.#says.querySelector(".advice")?.textContent ?? "", "")],
    ];
    return {
      about: about.filter(([, text]) => text),
      facts: fields
        .filter((field) => field.text && field.text !== field.usual)
        .map((field) => [titled(field.label, field.unit), value(field)]),
      tables: () => fields.map((field) => [field.label, field.table]).filter(([, rows]) => rows),
    };
  }

  /** On paper, the fields give way to a list of their values. */
  #print() {
    const { facts } = this.#sheet();
    const fact = ([name, text]) => el(text.length > 60 ? "div.long" : "div", el("dt", name), el("dd", text));
    const inSight = (warning) => !warning.field || warning.field.node.matches(".cards .tabular");
    const warnings = this.#view.questions.flatMap((question) => question.warnings).filter((one) => !inSight(one));
    const distinct = new Map(warnings.map((warning) => [warning.text, warning]));
    fill(
      this.#printed,
      el(
        "h2",
        "The question",
        el("span.quiet", `Answered ${now()}, by a version trained on ${dayName(this.model.created)}`),
      ),
      el("dl", facts.map(fact)),
      el("ul.warnings", [...distinct.values()].map(warningItem)),
    );
  }
}
