// A quality model's daily history: a week to type into, any days to come, and the records before them.

import { addDays, dayName } from "../dates.js";
import { DateField, Invalid, ifValid } from "../fields.js";
import { count, titled } from "../format.js";
import { Held, KeptGrid } from "../grid.js";
import { inputOf } from "../screen.js";

const TYPED_DAYS = 7;
// The most days to come. And records that end longer than this before the typed days say nothing about them.
const MONTH = 31;

const isTyped = (row) => Object.entries(row).some(([key, cell]) => key !== "date" && typeof cell === "string");

const rowsOf = (columns) =>
  (columns?.date ?? []).map((_, at) => Object.fromEntries(Object.entries(columns).map(([key, all]) => [key, all[at]])));

const columnsOf = (rows, names) =>
  Object.fromEntries(["date", ...names].map((name) => [name, rows.map((row) => row[name] ?? null)]));

const daysTo = (last, length) => Array.from({ length }, (_, at) => addDays(last, at + 1 - length));

/** Its state also has the typed days that have slid out of the week, since they are among the earlier days. */
class Week extends KeptGrid {
  /** The last of the days to come, if there are any. */
  end = null;

  get typed() {
    return [...this.kept.values()].filter(isTyped);
  }

  get state() {
    return { rows: this.rows, typed: this.typed.filter((row) => !this.rows.includes(row)), end: this.end };
  }

  set state({ rows = [], typed = [], end = null }) {
    super.state = rows;
    this.keep(structuredClone(typed));
    this.end = end;
  }

  changed() {
    this.keep(this.rows);
    this.kept.delete(addDays(this.rows.at(-1).date, 1));
    this.end = this.rows.length > TYPED_DAYS ? this.rows.at(-1).date : null;
  }

  /** A history that the service refuses is too short, or lacks a column: no one cell is at fault. */
  refusal(message, column) {
    return new Invalid(this, column ? `${column}: ${message}` : message);
  }
}

export class Days {
  constructor(model) {
    const { spec } = model;
    const { target, precipitation } = spec;
    this.spec = spec;
    this.drivers = [spec.flow, precipitation, ...spec.predictors].filter(Boolean);
    this.needed = spec.use_last_reading ? [...this.drivers, target] : this.drivers;
    this.names = [...this.drivers, target];
    const unitOf = (name) => (name === target ? model.unit : (spec.units[name] ?? inputOf(model, name)?.unit));
    this.last = new DateField("Last day measured", { hint: "Any later day in the table is a forecast." });
    const isAhead = (row) => row.date > this.last.complete;
    const use = spec.use_last_reading ? "" : ` Readings of ${target} are optional, and count only towards compliance.`;
    this.week = new Week(
      "The last days",
      this.names.map((key) => ({ key, label: key, unit: unitOf(key), absent: key === target ? isAhead : null })),
      {
        hint: `Type or paste values, and add days of forecast weather and flow. A blank is a missing value.${use}`,
        heading: "Day",
        keyOf: (row) => row.date,
        rowName: (row) => dayName(row.date),
        add: "Add a day",
        // A dry day like the one before.
        newRow: (rows) => ({
          ...rows.at(-1),
          date: addDays(rows.at(-1).date, 1),
          [target]: null,
          ...(precipitation && { [precipitation]: 0 }),
        }),
        removable: (row, rows) => row === rows.at(-1) && rows.length > TYPED_DAYS,
      },
    );
    this.records = new Held("Earlier days", {
      summary: () => this.#summary(),
      rows: () => [
        ["Day", ...this.names.map((name) => titled(name, unitOf(name)))],
        ...this.#earlier.map((row) => [dayName(row.date), ...this.names.map((name) => String(row[name] ?? ""))]),
      ],
      remove: "Leave them out",
      removed: () => this.#forget(),
    });
    // Apart from the records, since a site's request does not hold them and a link must.
    this.readings = new Held("Readings", { summary: () => "", remove: "" });
  }

  #earlier = [];
  #known = { rows: new Map() };

  /** From a request's `history`, `drivers` and `measured`. Without `last`, days past the last reading are to come. */
  take({ history, drivers, measured }, source, last) {
    const rows = [...rowsOf(history), ...rowsOf(drivers)].filter((row) => this.#hasValue(row));
    const [end, read] = [rows.at(-1).date, measured?.date.at(-1)];
    last ??= read && read < end && addDays(read, MONTH) >= end ? read : end;
    this.records.give(columnsOf(rows, this.needed), source);
    this.readings.give(this.spec.use_last_reading ? null : (measured ?? null), source);
    this.week.give({ end: end > last ? end : null }, source);
    this.last.give(last, source);
  }

  /** Add readings to those of the days that are there. */
  takeReadings(measured) {
    this.readings.give(measured, this.records.source);
    this.week.give({ end: this.week.end }, this.week.source);
  }

  arrange() {
    const { week } = this;
    const last = this.last.complete;
    if (!last) return;
    const known = this.#knownRows();
    const ahead =
      week.end > last && addDays(last, MONTH) >= week.end ? (Date.parse(week.end) - Date.parse(last)) / 864e5 : 0;
    week.lay(daysTo(addDays(last, ahead), TYPED_DAYS + ahead).map((date) => ({ date, ...known.get(date) })));
    // A typed day that is at fault cannot be mended out of sight, so it is left out.
    const typed = week.typed.map((row) => [row.date, week.readAside(row)]);
    const before = [...new Map([...known, ...typed]).values()].filter((row) => row?.date < week.rows[0].date);
    const rows = before.filter((row) => this.#hasValue(row)).sort((a, b) => (a.date < b.date ? -1 : 1));
    this.#earlier = rows.length && addDays(rows.at(-1).date, MONTH) >= week.rows[0].date ? rows : [];
  }

  /** The days from the first that has a value. */
  get rows() {
    const last = this.last.value;
    const rows = [...this.#earlier, ...this.week.value];
    const past = rows.filter((row) => row.date <= last);
    const lacking = this.needed.filter((name) => !past.some((row) => row[name] != null));
    if (lacking.length)
      this.week.fail(`enter ${lacking.join(", ")} for the days up to ${dayName(last)}, or use a file`);
    return rows.slice(rows.findIndex((row) => this.#hasValue(row)));
  }

  get daysAhead() {
    return this.week.rows.length - TYPED_DAYS;
  }

  /** Whether the days to come are all within the model's horizon, if it has one. */
  get isForecast() {
    return Boolean(this.spec.horizon_days) && this.daysAhead <= this.spec.horizon_days;
  }

  /** Every day, or those `until` one, as a request's `history`, with so many blank ones after them. */
  history(blank = 0, until) {
    const rows = this.rows.filter((row) => !until || row.date <= until);
    const more = daysTo(addDays(rows.at(-1).date, blank), blank).map((date) => ({ date }));
    return columnsOf([...rows, ...more], this.needed);
  }

  /** The `history` up to the last day measured, and the `drivers` within the horizon if any is given. */
  get split() {
    const { past, ahead = [] } = Object.groupBy(this.rows, (row) => (row.date > this.last.value ? "ahead" : "past"));
    const reached = ahead.slice(0, this.spec.horizon_days);
    const given = reached.some((row) => this.#hasValue(row));
    return { history: columnsOf(past, this.needed), ...(given && { drivers: columnsOf(reached, this.drivers) }) };
  }

  /** The readings from the day `start` on, or nothing if there is none. */
  measured(start) {
    const { target } = this.spec;
    const rows = (ifValid(() => this.rows) ?? []).filter((row) => row.date >= start && row[target] != null);
    return rows.length ? columnsOf(rows, [target]) : undefined;
  }

  /** `day`, or the nearest that can be predicted: one that has a day before it, as known `lead_days` earlier. */
  startAt(day) {
    const { lead_days: lead, target, use_last_reading: reads } = this.spec;
    const { rows } = this;
    const read = reads ? addDays(rows.find((row) => row[target] != null).date, Math.max(lead, 1)) : "";
    const first = [day, addDays(rows[0].date, lead + 1), read].sort().pop();
    return [first, this.last.value].sort()[0];
  }

  #hasValue(row) {
    return this.names.some((name) => row[name] != null);
  }

  /** By date. They are put together once for each set of records, since there may be decades of them. */
  #knownRows() {
    const [records, readings] = [this.records.value, this.readings.value];
    if (records !== this.#known.records || readings !== this.#known.readings) {
      const rows = new Map(rowsOf(records).map((row) => [row.date, row]));
      for (const row of rowsOf(readings)) if (rows.has(row.date)) Object.assign(rows.get(row.date), row);
      this.#known = { records, readings, rows };
    }
    return this.#known.rows;
  }

  #summary() {
    const [first, last] = [this.#earlier[0], this.#earlier.at(-1)];
    return (
      first &&
      `${count(this.#earlier.length, "day")} before the table, from ${dayName(first.date)} to ${dayName(last.date)}, are also used.`
    );
  }

  #forget() {
    this.readings.give(null, null);
    this.week.state = { rows: this.week.rows, end: this.week.end };
  }
}
