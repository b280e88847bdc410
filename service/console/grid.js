// Tables of numbers to type into, and records that are too long to type.

import { breakable, button, el, fill, folded } from "./dom.js";
import { EXAMPLE, Field, Invalid, announce, ifValid, textBox } from "./fields.js";
import { titled } from "./format.js";
import { listItems, parseNumber, withoutUnit } from "./numbers.js";
import { table } from "./tables.js";

/** A cell holds the text that the user typed, or else the number or numbers that were given. */
export const isGiven = (cell) => typeof cell === "number" || Array.isArray(cell);

const written = (cell) => (Array.isArray(cell) ? cell.join("  ") : String(cell ?? ""));

/**
 * `columns` are {key, label, unit, required, text, list, rare, undated, absent}. A `list` is numbers with spaces between them,
 * a `rare` column shows only if a row has it, and an `undated` one outlives a change of date. A row for which
 * `absent(row)` holds has no such cell. Rows are objects with those keys, and are edited in place, so a row that is taken out and shown again keeps what was typed.
 * `heading` and `rowName(row)` make a first column that cannot be edited. `newRow(rows)` allows adding rows, and
 * `removable(row, rows)` removing them.
 */
export class Grid extends Field {
  rows = [];
  #cells = [];
  #all;

  constructor(label, columns, options) {
    super(label, el("div.scroll.cells", { role: "group", "aria-label": label, tabindex: -1 }), options);
    Object.assign(this, { columns, options });
    this.#all = columns;
    this.node.classList.add("tabular");
    this.node.querySelector("label").replaceWith(el("h2", titled(label, options.unit)), this.hint);
    this.adder = options.newRow && button(options.add, () => this.#add());
    if (this.adder) this.node.append(this.adder);
    this.control.addEventListener("paste", (event) => this.#paste(event));
  }

  show(rows) {
    const { heading, removable } = this.options;
    this.rows = rows;
    this.columns = this.#all.filter(({ key, rare }) => !rare || rows.some((row) => row[key] != null));
    this.#cells = rows.map((row, place) => this.columns.map((column) => this.#cell(row, place, column)));
    const names = this.columns.map(({ label, unit }) =>
      el("th", { scope: "col" }, breakable(label), unit && el("span.unit", ` ${unit}`)),
    );
    const head = el("tr", heading && el("th", { scope: "col" }, heading), names, removable && el("td"));
    const lines = rows.map((row, place) => this.#line(row, place));
    fill(this.control, el("table.grid", el("thead", head), el("tbody", lines)));
  }

  /** Copies of the rows, with numbers for what was typed and null for a blank. */
  get value() {
    return this.rows.map((row, place) => {
      const fail = (at) => (message) => {
        throw this.#fault(place, at, message);
      };
      const read = this.columns.map((column, at) => [
        column.key,
        column.absent?.(row) ? null : readCell(row[column.key], column, fail(at)),
      ]);
      return { ...row, ...Object.fromEntries(read) };
    });
  }

  /** The same for a row that is out of sight. */
  readAside(row) {
    const read = ({ key, ...column }) => [key, ifValid(() => readCell(row[key], column, this.fail)) ?? null];
    return { ...row, ...Object.fromEntries(this.columns.map(read)) };
  }

  set value(rows) {
    this.state = rows;
  }

  get state() {
    return this.rows;
  }

  set state(rows) {
    this.show(structuredClone(rows));
  }

  get text() {
    return "";
  }

  /** Its headings and rows, for a file. */
  get table() {
    const { heading, unit } = this.options;
    const names = this.columns.map((column) => titled(column.label, column.unit ?? unit));
    const cells = (row) => this.columns.map(({ key }) => written(row[key]));
    const lines = (ifValid(() => this.value) ?? this.rows).map((row, place) => [this.#name(row, place), ...cells(row)]);
    return lines.length ? [[heading ?? "Row", ...names], ...lines] : null;
  }

  get holdsExample() {
    return this.source === EXAMPLE && this.rows.some((row) => this.#dated.some((key) => isGiven(row[key])));
  }

  get #dated() {
    return this.#all.filter((column) => !column.undated).map((column) => column.key);
  }

  edited() {}

  /** Only an example's values go. Real ones are in sight, and the user may have a use for them. */
  expire(rows = this.rows) {
    if (this.source !== EXAMPLE) return;
    for (const row of rows) for (const key of this.#dated) if (isGiven(row[key])) delete row[key];
    this.source = null;
    this.show(this.rows);
  }

  nameFor(name) {
    const column = this.#all.find(({ key, label }) => [key, label].some((own) => `.${name}`.endsWith(`.${own}`)));
    return column?.label ?? super.nameFor(name);
  }

  refusal(message, inner) {
    const [, place, key] = inner.match(/^(\d+)\.(.+)$/s) ?? [];
    const at = this.columns.findIndex((column) => column.key === key);
    if (at >= 0 && this.rows[place]) return this.#fault(Number(place), at, message);
    return new Invalid(this, inner ? `${inner}: ${message}` : message);
  }

  #fault(place, at, message) {
    const cell = this.#cells[place][at];
    return new Invalid(this, `${cell.getAttribute("aria-label")}: ${message}`, cell);
  }

  #name(row, place) {
    return this.options.rowName?.(row) ?? `Row ${place + 1}`;
  }

  #cell(row, place, { key, label, text, list, undated, absent }) {
    if (absent?.(row)) return el("span.absent", "forecast");
    const cell = textBox({
      value: written(row[key]),
      class: list ? "list" : text && "words",
      "aria-label": `${this.#name(row, place)}, ${label}`,
      "aria-describedby": this.error.id,
      oninput() {
        row[key] = cell.value;
        // The copy that is printed.
        cell.parentNode.dataset.text = cell.value;
        cell.classList.remove("given");
      },
    });
    cell.classList.toggle("given", isGiven(row[key]) && !undated);
    return cell;
  }

  /** A block from a spreadsheet fills the cells below and to the right. In one cell, its numbers would run together. */
  #paste(event) {
    const text = event.clipboardData.getData("text").replace(/\r?\n$/, "");
    const top = this.#cells.findIndex((cells) => cells.includes(event.target));
    const left = this.#cells[top]?.indexOf(event.target);
    if (top < 0 || !/[\t\n]/.test(text) || this.columns[left].list) return;
    event.preventDefault();
    const block = text.split(/\r?\n/).map((line) => line.split("\t"));
    const fits = block.every((line, down) => this.#cells[top + down]?.[left + line.length - 1]?.matches("input"));
    this.report(this, fits ? null : new Invalid(this, "what was pasted does not fit the table from that cell on"));
    if (!fits) return;
    block.forEach((line, down) =>
      line.forEach((value, across) => announce(Object.assign(this.#cells[top + down][left + across], { value }))),
    );
  }

  #line(row, place) {
    const { heading, removable } = this.options;
    const name = this.#name(row, place);
    const remove = () =>
      this.#change(
        this.rows.filter((other) => other !== row),
        () => this.adder,
      );
    return el(
      "tr",
      heading && el("th", { scope: "row" }, name),
      this.#cells[place].map((cell) => el("td", { "data-text": cell.value }, cell)),
      removable && el("td", removable(row, this.rows) && button("×", remove, { "aria-label": `Remove ${name}` })),
    );
  }

  #add() {
    this.#change([...this.rows, this.options.newRow(this.rows)], () => this.#cells.at(-1)[0]);
  }

  #change(rows, focus) {
    this.show(rows);
    this.changed?.();
    focus().focus();
    announce(this.node);
  }
}

function readCell(cell, { text: isText, list, required, unit }, fail) {
  if (isGiven(cell)) return cell;
  const text = (cell ?? "").trim();
  if (isText) return text || fail("this is needed");
  if (!text && !required) return null;
  const number = (one) => parseNumber(one, fail);
  return list ? listItems(withoutUnit(text, unit)).map(number) : number(withoutUnit(text, unit));
}

/** A grid whose rows belong to a day, a month or a place. Those that are out of sight are kept, and are not sent. */
export class KeptGrid extends Grid {
  kept = new Map();

  /** `keyOf(row)` tells rows apart. */
  constructor(label, columns, { keyOf, ...options }) {
    super(label, columns, options);
    this.keyOf = keyOf;
  }

  /** Show the row that is kept for each of `blanks`, or else the blank itself. */
  lay(blanks) {
    const rows = blanks.map((blank) => this.kept.get(this.keyOf(blank)) ?? blank);
    this.keep(rows);
    const isSame = this.control.hasChildNodes() && rows.length === this.rows.length;
    if (!isSame || rows.some((row, at) => row !== this.rows[at])) this.show(rows);
  }

  keep(rows) {
    for (const row of rows) this.kept.set(this.keyOf(row), row);
  }

  get state() {
    return this.rows;
  }

  set state(rows) {
    this.kept.clear();
    super.state = rows;
    this.keep(this.rows);
  }

  expire() {
    super.expire([...this.kept.values()]);
  }
}

/**
 * Records that are part of the question: a sentence about them, all their numbers in a fold, and a button that removes
 * them. `summary(value)` is that sentence, and `rows(value)` the headings and then the rows. It shows while it has a sentence.
 */
export class Held extends Field {
  value = null;
  #shown;
  #summary = el("p");
  #table = el("div");
  #fold = folded("Show them", this.#table);

  constructor(label, { summary, rows, remove, removed }) {
    super(label, el("div.held", { role: "group", "aria-label": label, tabindex: -1 }));
    Object.assign(this, { summary, rows });
    const forget = () => {
      this.give(null, null);
      removed?.();
      announce(this.node);
    };
    this.node.querySelector("label").replaceWith(el("h3", label));
    fill(this.control, this.#summary, button(remove, forget), this.#fold);
    this.#fold.addEventListener("toggle", () => this.#list());
  }

  get state() {
    return this.value;
  }

  set state(value) {
    this.value = value;
  }

  get text() {
    return this.summary(this.value) || "";
  }

  get table() {
    return this.text ? this.rows(this.value) : null;
  }

  edited() {}

  expire() {
    if (this.source === EXAMPLE) this.give(null, null);
  }

  mark() {
    super.mark();
    const { text, value } = this;
    this.node.hidden = !text;
    if (this.#shown === value && this.#summary.textContent === text) return;
    this.#shown = value;
    this.#summary.textContent = text;
    this.#list();
  }

  /** Years of days make a long table, so it is built only while it is open. */
  #list() {
    const [headings, ...rows] = (this.#fold.open && this.table) || [];
    fill(this.#table, headings && table(this.label, headings, rows));
  }
}
