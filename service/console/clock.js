// Instants on a site's own clock, wherever the reader is.

import { dayName } from "./dates.js";

const NUMERIC = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric" };

// Making a format takes far longer than using it.
const formats = new Map();

function format(timeZone) {
  const options = { ...NUMERIC, hourCycle: "h23", timeZoneName: "short", timeZone };
  if (!formats.has(timeZone)) formats.set(timeZone, new Intl.DateTimeFormat("en-US", options));
  return formats.get(timeZone);
}

export class Clock {
  #format;
  #shift = 0;
  #name = null;

  /** `zone` is an IANA name, or a fixed offset such as UTC-07:00. One that the browser lacks is shown as UTC. */
  constructor(zone) {
    const fixed = zone.match(/^UTC([+-])(\d\d):(\d\d)$/);
    if (fixed) [this.#name, this.#shift] = [zone, Number(`${fixed[1]}60000`) * (60 * fixed[2] + Number(fixed[3]))];
    try {
      this.#format = format(fixed ? "UTC" : zone);
    } catch {
      this.#format = format("UTC");
    }
  }

  #parts(time) {
    const parts = this.#format.formatToParts(Date.parse(time) + this.#shift);
    return Object.fromEntries(parts.map(({ type, value }) => [type, value]));
  }

  /** "YYYY-MM-DDTHH:MM", as the clock on the site's wall shows it. */
  wall(time) {
    const { year, month, day, hour, minute } = this.#parts(time);
    return new Date(Date.UTC(year, month - 1, day, hour, minute)).toISOString().slice(0, 16);
  }

  /** "7 Dec 2019, 06:00 PST" */
  name(time) {
    const wall = this.wall(time);
    return `${dayName(wall)}, ${wall.slice(11)}\u00a0${this.#name ?? this.#parts(time).timeZoneName}`;
  }
}
