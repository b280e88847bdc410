// Inputs. Reading a field's `value` throws Invalid if it holds nothing usable; `input` events bubble to the screen.

import { dayName, monthName } from "./dates.js";
import { el, fill, newId } from "./dom.js";
import { capitalised, exact, roundedUp, tidy } from "./format.js";
import { listItems, parseNumber, withoutUnit } from "./numbers.js";

export const EXAMPLE = "example";
export const RECORDS = "records";

export class Invalid extends Error {
  constructor(field, message, control = field.control) {
    super(message);
    Object.assign(this, { field, control });
  }
}

/** What `read` returns, or nothing while a field that it reads is at fault. */
export function ifValid(read) {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof Invalid)) throw error;
  }
}

/** Tell the screen of a change that no keystroke made. */
export const announce = (node) => node.dispatchEvent(new Event("input", { bubbles: true }));

export const warningItem = ({ text, isIssue }) =>
  el(isIssue ? "li.issue" : "li", el("b", isIssue ? "Check the data: " : "Warning: "), text);

export class Field {
  /** Who filled it in: EXAMPLE, RECORDS, or null for the user. */
  source = null;
  /** Its `text` when it has no bearing on the question, if that is not blank. */
  usual = "";
  #faults = new Map();
  #advice = new Map();
  #warnings = el("ul.warnings", { id: newId() });

  constructor(label, control, { unit, hint } = {}) {
    Object.assign(this, { label, control, unit });
    control.id = newId();
    this.error = el("p.error", { id: newId() });
    this.hint = el("p.hint", { id: newId() }, hint);
    this.echo = el("p.hint.echo");
    control.setAttribute("aria-describedby", `${this.error.id} ${this.#warnings.id} ${this.hint.id}`);
    const name = el("label", { for: control.id }, label, unit && [" ", el("span.unit", unit)]);
    this.node = el("div.field", name, control, this.echo, this.error, this.#warnings, this.hint);
    this.node.addEventListener("input", () => this.edited());
  }

  /** All that it shows, as JSON values: what a link keeps of it. */
  get state() {
    return this.control.value;
  }

  set state(text) {
    this.control.value = text;
  }

  /** Its value in words, for a printed page or a file. Empty if it has none. */
  get text() {
    return this.control.value.trim();
  }

  get holdsExample() {
    return this.source === EXAMPLE && this.text !== "";
  }

  give(value, source) {
    Object.assign(this, { value, source });
  }

  /** As `give`, but what the user has typed stays. */
  offer(value, source) {
    if (this.source || !this.text) this.give(value, source);
  }

  edited() {
    this.source = null;
  }

  /** The date has changed, so what was given for the old one goes. */
  expire() {
    if (this.source) this.give(null, null);
  }

  /** Bring the marks around it up to date. */
  mark() {
    this.node.classList.toggle("example", this.holdsExample);
  }

  /** What shapes the answer should not be out of sight. */
  reveal() {
    this.node.closest("details")?.setAttribute("open", "");
  }

  /** What a message calls it, where the request calls it `_name`. */
  nameFor(_name) {
    return `“${this.label}”`;
  }

  fail = (message) => {
    throw new Invalid(this, message);
  };

  /** The fault for a refusal by the service. `inner` is the part of its path that lies inside this field. */
  refusal(message, _inner) {
    return new Invalid(this, message);
  }

  /** Several questions may read one field, so each `owner` sets and clears its own fault. */
  report(owner, fault) {
    this.#faults.get(owner)?.control.removeAttribute("aria-invalid");
    if (fault) this.#faults.set(owner, fault);
    else this.#faults.delete(owner);
    const [first] = this.#faults.values();
    this.error.textContent = first ? capitalised(first.message) : "";
    first?.control.setAttribute("aria-invalid", "true");
    if (fault) this.reveal();
  }

  /** Likewise its own warnings, which are {text, isIssue}. */
  advise(owner, warnings) {
    this.#advice.set(owner, warnings);
    const distinct = new Map([...this.#advice.values()].flat().map((warning) => [warning.text, warning]));
    fill(this.#warnings, [...distinct.values()].map(warningItem));
    if (warnings.length) this.reveal();
  }
}

export const textBox = (attributes) =>
  el("input", { type: "text", autocomplete: "off", spellcheck: "false", ...attributes });

export class TextField extends Field {
  constructor(label, options = {}) {
    super(label, textBox(), options);
    this.optional = options.optional;
  }

  get value() {
    return this.text || (this.optional ? undefined : this.fail("this is needed"));
  }

  set value(value) {
    this.control.value = value ?? "";
  }
}

/**
 * Options: `optional`; `whole`; `least` and `most`, as typed; `percent`, for a share that is typed as a percentage;
 * and `ofNormal`, for a percentage that may also be typed as a change, such as +10.
 */
export class NumberField extends Field {
  constructor(label, value, options = {}) {
    super(label, textBox(), { ...options, unit: options.percent ? "%" : options.unit });
    this.options = options;
    this.scale = options.percent ? 100 : 1;
    this.value = value;
  }

  get #isChange() {
    return this.options.ofNormal && /^\s*[+\-−–]/.test(this.control.value);
  }

  /** The number in the unit that is typed. */
  get typed() {
    const { optional, whole, least = -Infinity, most = Infinity } = this.options;
    const text = withoutUnit(this.control.value, this.unit).replace(/^([+\-−–]) /, "$1");
    if (!text && optional) return undefined;
    const value = this.#isChange ? tidy(100 + parseNumber(text, this.fail)) : parseNumber(text, this.fail);
    if (whole && !Number.isInteger(value)) this.fail("enter a whole number");
    if (value < least) this.fail(`enter ${exact(least)} or more`);
    if (value > most) this.fail(`enter ${exact(most)} or less`);
    return value;
  }

  get value() {
    return this.scale === 1 ? this.typed : this.typed && tidy(this.typed / this.scale);
  }

  set value(value) {
    this.state = value == null ? "" : this.scale === 1 ? value : tidy(value * this.scale);
  }

  get text() {
    const typed = ifValid(() => this.typed);
    return typed === undefined ? super.text : exact(typed);
  }

  mark() {
    super.mark();
    const isRewritten = (this.#isChange || this.control.value.includes(",")) && this.text !== super.text;
    this.echo.textContent = isRewritten ? `Read as ${this.text}${this.options.ofNormal ? "% of normal" : ""}.` : "";
  }
}

/** A slider from zero to `end`, with a box that takes any number. */
export class Slider extends NumberField {
  constructor(label, value, { end, ...options }) {
    super(label, value, options);
    this.range = el("input", { type: "range", min: 0, "aria-label": `${label}, slider` });
    this.ends = el("div.ends", { "aria-hidden": "true" });
    this.node.classList.add("slider");
    this.control.after(this.range, this.ends);
    this.range.addEventListener("input", () => (this.control.value = this.range.value));
    this.reach(end);
  }

  reach(end) {
    const step = tidy(10 ** Math.floor(Math.log10(roundedUp(end) / 60)));
    Object.assign(this.range, { max: end, step });
    this.ends.replaceChildren(el("span", "0"), el("span", exact(end)));
    this.mark();
  }

  choose(value) {
    this.value = value;
    announce(this.node);
  }

  mark() {
    super.mark();
    this.range.value = ifValid(() => this.typed) ?? 0;
  }
}

/**
 * Several numbers. With `gaps`, a dash is a missing value. A `long` one wraps. `length()` is how many are wanted, and `items(text)` cuts
 * the text in another way than usual.
 */
export class ListField extends Field {
  #given = [];

  constructor(label, options = {}) {
    super(label, options.gaps || options.long ? el("textarea", { rows: 1, spellcheck: "false" }) : textBox(), options);
    this.options = options;
    this.node.classList.add("several");
  }

  get #items() {
    const { items = listItems, length } = this.options;
    return items(withoutUnit(this.control.value, this.unit), length && ifValid(length));
  }

  get value() {
    const fail = (message) => this.fail(`${message}; put spaces between the numbers`);
    return this.#items.map((text) => (this.options.gaps && /^[-−–]$/.test(text) ? null : parseNumber(text, fail)));
  }

  set value(values) {
    this.state = (values ?? []).map((value) => value ?? "-").join("  ");
  }

  get state() {
    return this.control.value;
  }

  set state(text) {
    this.control.value = text;
    this.#given = this.#items.filter((item) => item !== "-");
  }

  get text() {
    const written = (value) => (value === null ? "-" : exact(value));
    return ifValid(() => (this.value ?? []).map(written).join("; ")) ?? super.text;
  }

  /** It is the user's own once none of the given numbers is left. */
  edited() {
    const items = this.#items;
    this.#given = this.#given.filter((item) => items.includes(item));
    if (!this.#given.length) this.source = null;
  }

  expire() {
    if (!this.source) return;
    const own = this.#items.map((item) => (this.#given.includes(item) ? "-" : item));
    this.state = own.join("  ").replace(/^(-(\s+|$))+/, "");
    this.source = null;
  }

  mark() {
    super.mark();
    const hasDoubt = /\d,\d/.test(this.control.value) && ifValid(() => this.value);
    this.echo.textContent = hasDoubt ? `Read as ${this.text}.` : "";
  }
}

export class DateField extends Field {
  /** `type` is "date" or "month". Browsers without a month picker show a text box, hence the check. */
  constructor(label, { type = "date", optional, ...options } = {}) {
    super(label, el("input", { type }), options);
    Object.assign(this, { optional, isMonth: type === "month" });
  }

  /** The date, or nothing while it is half typed. */
  get complete() {
    const form = this.isMonth ? /^(1[89]|2[01])\d\d-(0[1-9]|1[0-2])$/ : /^(1[89]|2[01])\d\d-\d\d-\d\d$/;
    return form.test(this.control.value) ? this.control.value : undefined;
  }

  get value() {
    if (this.optional && !this.control.value && !this.control.validity.badInput) return undefined;
    return this.complete ?? this.fail(`enter a ${this.isMonth ? "month, such as 2026-10," : "date"} in 1800 to 2199`);
  }

  set value(value) {
    this.control.value = value ?? "";
  }

  get text() {
    return this.complete ? (this.isMonth ? monthName : dayName)(this.complete) : "";
  }
}

export class Choice extends Field {
  constructor(label, names, options) {
    super(label, el("select"), options);
    this.list(names);
  }

  get value() {
    return this.control.value || this.fail("choose one");
  }

  set value(name) {
    this.control.value = name;
  }

  list(names) {
    this.control.replaceChildren(...names.map((name) => el("option", { value: name }, name)));
  }
}

/** A choice of two `names`, whose value is whether it is the second. */
export class Either extends Choice {
  /** It is never blank, so this is what tells that the user has not chosen yet. */
  source = EXAMPLE;

  get value() {
    return this.control.selectedIndex === 1;
  }

  set value(isSecond) {
    this.control.selectedIndex = isSecond ? 1 : 0;
  }

  /** The first is the API's default, and no value of an example's. */
  get holdsExample() {
    return false;
  }
}
