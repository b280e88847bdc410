// A quality model's daily history: the example's or a file's, with its last days open to editing.

import { Problem } from "../api.js";
import { addDays, dayName } from "../dates.js";
import { Grid } from "../grid.js";
import { inputOf } from "../screen.js";
import { Upload, recordsFor } from "../upload.js";

const EDITED_DAYS = 5;

export class History {
  /** `loaded()` is called when a file has replaced the history. */
  constructor(model, example, loaded) {
    const { spec } = model;
    this.spec = spec;
    this.names = Object.keys(example).filter((name) => name !== "date");
    const unitOf = (name) => (name === spec.target ? model.unit : (spec.units[name] ?? inputOf(model, name)?.unit));
    this.grid = new Grid(
      "The last days",
      this.names.map((key) => ({ key, label: key, unit: unitOf(key) })),
      {
        hint: "Change a value, or add days of forecast weather and flow. A blank is a missing value.",
        heading: "Day",
        rowName: (row) => dayName(row.date),
        add: "Add a day",
        newRow: (rows) => this.#dayAfter(rows.at(-1)),
        removable: (row, rows) => row === rows.at(-1) && row.date > this.recordEnd,
      },
    );
    const hint = `Daily or finer, best with two years of ${this.names.join(", ")}.`;
    this.upload = new Upload("Your own records", hint, async (read) => {
      const table = this.#usable(await read({ step: "day", records: this.#records() }));
      return () => {
        this.#use(table);
        loaded();
      };
    });
    this.#use(example);
  }

  /** The history as a request holds it. */
  get value() {
    const rows = this.grid.value;
    const column = (name) => [name, [...this.earlier[name], ...rows.map((row) => row[name])]];
    return Object.fromEntries(["date", ...this.names].map(column));
  }

  #records() {
    const records = recordsFor(this.spec, this.names);
    const rain = records.columns[this.spec.precipitation];
    if (rain) rain.aggregate ??= records.aggregate ?? "total";
    return records;
  }

  /** Other columns of the file may run on after the model's have ended. */
  #usable(table) {
    const missing = this.names.filter((name) => !table[name]?.some((value) => value !== null));
    if (missing.length) {
      const others = Object.keys(table).filter((name) => name !== "date" && !missing.includes(name));
      throw new Problem(`the file has no values of ${missing.join(", ")}. It has ${others.slice(0, 12).join(", ")}`);
    }
    const length = 1 + Math.max(...this.names.map((name) => table[name].findLastIndex((value) => value !== null)));
    return Object.fromEntries(["date", ...this.names].map((name) => [name, table[name].slice(0, length)]));
  }

  #use(table) {
    const keys = ["date", ...this.names];
    const split = Math.max(table.date.length - EDITED_DAYS, 0);
    this.earlier = Object.fromEntries(keys.map((key) => [key, table[key].slice(0, split)]));
    [this.recordStart, this.recordEnd] = [table.date[0], table.date.at(-1)];
    const row = (_, at) => Object.fromEntries(keys.map((key) => [key, table[key][split + at]]));
    this.grid.show(table.date.slice(split).map(row));
  }

  /** A dry day like the one before. It has no reading yet. */
  #dayAfter(row) {
    const { precipitation, target } = this.spec;
    return { ...row, date: addDays(row.date, 1), [target]: null, ...(precipitation && { [precipitation]: 0 }) };
  }
}
