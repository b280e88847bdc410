// Any earlier forecast of a site, against what happened. The address names the one that was chosen.

import { Problem, get } from "../api.js";
import { Clock } from "../clock.js";
import { button, el, fill, newId } from "../dom.js";
import { sentence } from "../format.js";
import { ForecastView, loadForecast } from "./forecast.js";
import { siteAddress, siteRoute } from "./status.js";

const [SECOND, HOUR, DAY] = [1000, 3_600_000, 86_400_000];
const TYPING_PAUSE_MS = 300;
const after = (time, milliseconds) => new Date(Date.parse(time) + milliseconds).toISOString();

export class Earlier {
  #view = new ForecastView();
  #said = el("p.quiet", { role: "status" });
  #date = el("input", { type: "date", id: newId() });
  #turn = 0;
  #site;
  #latest;

  /** `chosen` is an issue time, or null for one whose outcome is known. */
  constructor(name, chosen, left) {
    Object.assign(this, { name, chosen, left });
    const step = (label, find, none) => button(label, () => this.#choose(find, none));
    const controls = el(
      "div.controls.stepping",
      el("div.field", el("label", { for: this.#date.id }, "Issued on"), this.#date),
      step(
        "Earlier",
        () => this.#upTo(after(this.chosen ?? this.#latest.issued_at, -SECOND)),
        "There is no earlier forecast.",
      ),
      step("Later", () => this.chosen && this.#following(), "There is no later forecast."),
    );
    const title = "An earlier forecast, and what happened";
    this.node = el("section.card", { "aria-label": title }, el("h2", title), controls, this.#said, this.#view.node);
    let timer;
    this.#date.addEventListener("input", () => {
      clearTimeout(timer);
      const day = this.#date.value;
      // A year that is half typed is a date too.
      if (/^(19|2[01])\d\d-/.test(day)) timer = setTimeout(() => this.#chooseDay(day), TYPING_PAUSE_MS);
    });
  }

  /** After each run, since more has happened. The forecast that is shown stays the same. */
  follow(site, latest) {
    [this.#site, this.#latest] = [site, latest];
    this.node.hidden = !latest;
    if (!latest || this.node.getAttribute("aria-busy") === "true") return;
    this.#show(() => this.chosen ?? this.#playedOut(), "There is no earlier forecast yet.");
  }

  async #chooseDay(day) {
    const none = "No forecast was issued on or before that day.";
    if (!(await this.#choose(() => this.#upTo(day), none, { typed: true }))) return;
    const other = !new Clock(this.#site.timezone).wall(this.chosen).startsWith(day);
    if (other) fill(this.#said, "None was issued on that day. This is the last before it.");
  }

  async #choose(find, none, options) {
    const shown = await this.#show(find, none, options);
    if (shown) history.replaceState(null, "", `${siteAddress(this.name)}?issued=${this.chosen}`);
    return shown;
  }

  /** Resolves to whether the forecast that `find` names is now shown. */
  async #show(find, none, { typed = false } = {}) {
    const turn = ++this.#turn;
    let [forecast, said] = [null, none];
    this.node.setAttribute("aria-busy", "true");
    try {
      const issuedAt = await find();
      forecast = issuedAt && (await loadForecast(this.#site, issuedAt));
    } catch (error) {
      if (!(error instanceof Problem)) reportError(error);
      const retry = button("Try again", () => this.#choose(find, none), { class: "link" });
      said = [el("span.error", `It cannot be shown. ${sentence(error.message)} `), retry];
      // One that a link names may have been deleted since, and the buttons must lead on from somewhere.
      if (error.isRefusal && this.#view.node.hidden) this.chosen = null;
    }
    if (turn !== this.#turn || this.left.aborted) return false;
    this.node.setAttribute("aria-busy", "false");
    fill(this.#said, !forecast && said);
    // What was shown before does not answer a date that was typed, nor may it stand beside an error.
    if (forecast || typed || said !== none) this.#view.show(this.#site, forecast);
    if (!forecast) return false;
    this.chosen = forecast.issued_at;
    const day = new Clock(this.#site.timezone).wall(this.chosen).slice(0, 10);
    if (!typed && document.activeElement !== this.#date) this.#date.value = day;
    return true;
  }

  #page(query) {
    return get(`${siteRoute(this.name)}/forecasts?${new URLSearchParams(query)}`);
  }

  async #upTo(to) {
    return (await this.#page({ to, limit: 1 })).forecasts[0]?.issued_at;
  }

  /** The route lists the newest first, so the next is the last of the shortest period that holds any. */
  async #following() {
    const from = after(this.chosen, SECOND);
    for (const length of [2 * HOUR, 2 * DAY, 32 * DAY, null]) {
      let page = await this.#page({ from, ...(length && { to: after(from, length) }) });
      while (page.next) page = await get(page.next.slice(page.next.indexOf("/v1/")));
      if (page.forecasts.length) return page.forecasts.at(-1).issued_at;
    }
  }

  /** A recent forecast whose whole horizon has passed, or else as much of it as the archive allows. */
  async #playedOut() {
    const { issued_at, cases } = this.#latest;
    const horizon = cases.reduce((most, { time }) => Math.max(most, Date.parse(time) - Date.parse(issued_at)), 0);
    const whole = this.#site.kind === "supply" ? 365 * DAY : horizon + DAY;
    for (const back of [whole, whole / 4, SECOND]) {
      const found = await this.#upTo(after(issued_at, -back));
      if (found) return found;
    }
  }
}
