// Inputs. Reading a field's `value` throws Invalid if it holds nothing usable; `input` events bubble to the screen.

import { el, newId } from "./dom.js";
import { capitalised, exact, roundedUp, tidy } from "./format.js";

// The most that the API takes.
const LARGEST = 1e15;

export class Invalid extends Error {
  constructor(field, message, control = field.control) {
    super(message);
    Object.assign(this, { field, control });
  }
}

/** A decimal comma is taken, except in 1,234, where a wrong guess would be out by a factor of a thousand. */
export function parseNumber(text, fail) {
  if (/^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(text)) fail(`write ${text} without commas`);
  const value = /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text.replace(",", ".")) : NaN;
  if (Number.isNaN(value)) fail(text ? `“${text.slice(0, 30)}” is not a number` : "enter a number");
  return Math.abs(value) > LARGEST ? fail("this is too large") : value;
}

/** Tell the screen of a change that no keystroke made. */
export const announce = (node) => node.dispatchEvent(new Event("input", { bubbles: true }));

export class Field {
  #faults = new Map();

  constructor(label, control, { unit, hint } = {}) {
    Object.assign(this, { label, control });
    control.id = newId();
    this.error = el("p.error", { id: newId() });
    this.hint = el("p.hint", { id: newId() }, hint);
    control.setAttribute("aria-describedby", `${this.error.id} ${this.hint.id}`);
    const name = el("label", { for: control.id }, label, unit && [" ", el("span.unit", unit)]);
    this.node = el("div.field", name, control, this.error, this.hint);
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
    if (fault) this.node.closest("details")?.setAttribute("open", "");
  }
}

export const textBox = (attributes) =>
  el("input", { type: "text", autocomplete: "off", spellcheck: "false", ...attributes });

export class TextField extends Field {
  constructor(label, value, options) {
    super(label, textBox({ value }), options);
  }

  get value() {
    return this.control.value.trim() || this.fail("this is needed");
  }

  set value(value) {
    this.control.value = value;
  }
}

/** Options: `optional`; `whole`; `least` and `most`, as typed; `percent`, for a share that is typed as a percentage. */
export class NumberField extends Field {
  constructor(label, value, options = {}) {
    super(label, textBox(), { ...options, unit: options.percent ? "%" : options.unit });
    this.options = options;
    this.scale = options.percent ? 100 : 1;
    this.value = value;
  }

  get value() {
    const { optional, whole, percent, least = -Infinity, most = Infinity } = this.options;
    const text = (percent ? this.control.value.replace(/%\s*$/, "") : this.control.value).trim();
    if (!text && optional) return undefined;
    const value = parseNumber(text, this.fail);
    if (whole && !Number.isInteger(value)) this.fail("enter a whole number");
    if (value < least) this.fail(`enter ${exact(least)} or more`);
    if (value > most) this.fail(`enter ${exact(most)} or less`);
    return this.scale === 1 ? value : tidy(value / this.scale);
  }

  set value(value) {
    this.control.value = value == null ? "" : tidy(value * this.scale);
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
    this.control.addEventListener("input", () => this.#follow());
    this.reach(end);
  }

  reach(end) {
    const step = tidy(10 ** Math.floor(Math.log10(roundedUp(end) / 60)));
    Object.assign(this.range, { max: end, step });
    this.ends.replaceChildren(el("span", "0"), el("span", exact(end)));
    this.#follow();
  }

  choose(value) {
    this.value = value;
    announce(this.node);
  }

  #follow() {
    const typed = Number(this.control.value.replace(",", "."));
    if (Number.isFinite(typed)) this.range.value = typed;
  }
}

/** Numbers with spaces between them. With `gaps`, a dash is a missing value. */
export class ListField extends Field {
  constructor(label, values, options = {}) {
    const text = (values ?? []).map((value) => value ?? "-").join("  ");
    super(
      label,
      options.gaps ? el("textarea", { rows: 3, spellcheck: "false" }, text) : textBox({ value: text }),
      options,
    );
    this.gaps = options.gaps;
  }

  get value() {
    const texts = this.control.value.split(/,?[\s;]+|,$/).filter(Boolean);
    const fail = (message) => this.fail(`${message}; put spaces between the numbers`);
    return texts.map((text) => (this.gaps && text === "-" ? null : parseNumber(text, fail)));
  }
}

export class DateField extends Field {
  /** `type` is "date" or "month". Browsers without a month picker show a text box, hence the check. */
  constructor(label, value, { type = "date", ...options } = {}) {
    super(label, el("input", { type, value }), options);
    this.isMonth = type === "month";
  }

  /** The date, or nothing while it is half typed. */
  get complete() {
    const form = this.isMonth ? /^(1[89]|2[01])\d\d-(0[1-9]|1[0-2])$/ : /^(1[89]|2[01])\d\d-\d\d-\d\d$/;
    return form.test(this.control.value) ? this.control.value : undefined;
  }

  get value() {
    return this.complete ?? this.fail(`enter a ${this.isMonth ? "month, such as 2026-10," : "date"} in 1800 to 2199`);
  }

  set value(value) {
    this.control.value = value;
  }
}

export class Choice extends Field {
  constructor(label, names, options) {
    super(label, el("select"), options);
    this.offer(names);
  }

  get value() {
    return this.control.value;
  }

  offer(names) {
    this.control.replaceChildren(...names.map((name) => el("option", { value: name }, name)));
  }
}
