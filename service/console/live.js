// A page that keeps itself up to date, and says so when it cannot.

import { Problem } from "./api.js";
import { button, el, patch } from "./dom.js";
import { sentence } from "./format.js";

const EVERY_MS = 30_000;
// Longer than this without an answer, as after a laptop's sleep, and the page is out of date though nothing has failed.
const FRESH_MS = 75_000;
const PATIENCE_MS = 20_000;

const clock = (time) => {
  const day = new Date(time).toDateString() !== new Date().toDateString() && { day: "numeric", month: "short" };
  return new Date(time).toLocaleString("en-GB", { ...day, hour: "2-digit", minute: "2-digit", second: "2-digit" });
};

/**
 * `load(options)` gets what the page shows, passing `options` to each request, and resolves to a function that draws it.
 * So a page is never drawn from half an answer. It goes on until the signal `left` is aborted.
 */
export class Live {
  /** When the page was last right, for its heading. */
  stamp = el("p.hint.stamp");
  /** Goes above `content`, and is empty while all is well. */
  notice = el("div.outage", { role: "alert" });
  content = el("div.live");
  #updated = null;
  #tried = 0;
  #problem = null;
  #turn = 0;
  #busy = false;

  constructor(load, left) {
    Object.assign(this, { load, left });
  }

  /** A refusal, such as an unknown site, is thrown. An outage is shown, and the page fills when it is over. */
  async open() {
    await this.refresh({ askKey: true });
    if (this.#problem?.isRefusal) throw this.#problem;
  }

  keepUp() {
    if (this.left.aborted) return;
    const timer = setInterval(() => this.#tick(), 1000);
    this.left.addEventListener("abort", () => clearInterval(timer));
    document.addEventListener("visibilitychange", () => this.#tick(), { signal: this.left });
    addEventListener("online", () => this.refresh(), { signal: this.left });
  }

  /** Of two refreshes that overlap, only the later is drawn. */
  async refresh({ askKey = false } = {}) {
    const turn = ++this.#turn;
    const tried = (this.#tried = Date.now());
    this.#busy = true;
    try {
      const draw = await this.load({ askKey, patience: PATIENCE_MS });
      if (turn !== this.#turn || this.left.aborted) return;
      draw();
      this.#updated = tried;
      this.#problem = null;
    } catch (error) {
      if (!(error instanceof Problem)) reportError(error);
      if (turn !== this.#turn) return;
      this.#problem = error;
    }
    this.#busy = false;
    this.#mark();
  }

  #tick() {
    this.#mark();
    if (!this.#busy && Math.abs(Date.now() - this.#tried) >= EVERY_MS) this.refresh();
  }

  #mark() {
    const outdated = Boolean(this.#problem) || Date.now() - this.#updated > FRESH_MS;
    this.content.classList.toggle("outdated", outdated);
    patch(this.stamp, this.#updated && !outdated && `Refreshed at ${clock(this.#updated)}, your time`);
    const state = this.#updated
      ? [el("strong", "Out of date."), ` This is how things stood at ${clock(this.#updated)}, your time. `]
      : [el("strong", "Nothing can be shown."), " "];
    const cause = this.#problem ? `${sentence(this.#problem.message)} The page keeps trying.` : "Refreshing…";
    const retry = button("Try now", () => this.refresh({ askKey: true }));
    patch(this.notice, outdated && [el("p", state, cause), retry]);
  }
}
