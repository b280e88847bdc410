// A table of numbers to type into.

import { breakable, button, el, fill } from "./dom.js";
import { Field, Invalid, announce, parseNumber, textBox } from "./fields.js";

/**
 * `columns` are {key, label, unit, required, text, list}, where a `list` is numbers with spaces between them. Rows are
 * objects with those keys, and are edited in place, so a row that is taken out and shown again keeps what was typed.
 * `heading` and `rowName(row)` make a first column that cannot be edited. `newRow(rows)` allows adding rows, and
 * `removable(row, rows)` removing them.
 */
export class Grid extends Field {
  #cells = [];
  #body = el("tbody");

  constructor(label, columns, options) {
    super(label, el("div.scroll", { role: "group", "aria-label": label }), options);
    Object.assign(this, { columns, options, rows: [] });
    const names = columns.map(({ label, unit }) =>
      el("th", { scope: "col" }, breakable(label), unit && el("span.unit", ` ${unit}`)),
    );
    const head = el(
      "tr",
      options.heading && el("th", { scope: "col" }, options.heading),
      names,
      options.removable && el("td"),
    );
    fill(this.control, el("table.grid", el("thead", head), this.#body));
    this.node.querySelector("label").replaceWith(el("h2", label), this.hint);
    this.adder = options.newRow && button(options.add, () => this.#add());
    if (this.adder) this.node.append(this.adder);
  }

  show(rows) {
    this.rows = rows;
    this.#cells = rows.map((row, place) => this.columns.map((column) => this.#cell(row, place, column)));
    fill(
      this.#body,
      rows.map((row, place) => this.#line(row, place)),
    );
  }

  /** Copies of the rows, with numbers for what was typed and null for a blank. */
  get value() {
    return this.rows.map((row, place) => {
      const read = this.columns.map((column, at) => {
        const text = String(row[column.key] ?? "").trim();
        const fail = (message) => {
          throw this.#fault(place, at, message);
        };
        if (column.text) return [column.key, text || fail("this is needed")];
        if (column.list) return [column.key, text ? text.split(/,?[\s;]+/).map((one) => parseNumber(one, fail)) : null];
        return [column.key, text || column.required ? parseNumber(text, fail) : null];
      });
      return { ...row, ...Object.fromEntries(read) };
    });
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

  #cell(row, place, { key, label, text, list }) {
    return textBox({
      value: row[key],
      class: list ? "list" : text && "words",
      "aria-label": `${this.#name(row, place)}, ${label}`,
      "aria-describedby": this.error.id,
      oninput: (event) => (row[key] = event.target.value),
    });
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
      this.#cells[place].map((cell) => el("td", cell)),
      removable && el("td", removable(row, this.rows) && button("×", remove, { "aria-label": `Remove ${name}` })),
    );
  }

  #add() {
    this.#change([...this.rows, this.options.newRow(this.rows)], () => this.#cells.at(-1)[0]);
  }

  #change(rows, focus) {
    this.rows.splice(0, Infinity, ...rows);
    this.show(this.rows);
    focus().focus();
    announce(this.node);
  }
}
