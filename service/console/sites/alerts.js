// A site's alerts, with who was told, and acknowledging them.

import { Problem, get, post } from "../api.js";
import { Clock } from "../clock.js";
import { button, el, patch } from "../dom.js";
import { count, sentence } from "../format.js";

const [FIRST_FEW, MORE, LARGEST_PAGE] = [3, 20, 1000];

function delivery({ channel, event, delivered_at, attempts, error }, clock) {
  const what = `Message to ${channel} (${event})`;
  if (delivered_at) return el("li", `${what}: delivered ${clock.name(delivered_at)}.`);
  const tries = attempts ? `after ${count(attempts, "attempt")}` : "yet";
  return el("li.error", `${what}: `, el("b", "not delivered"), ` ${tries}. `, error && sentence(error));
}

export class Alerts {
  node = el("section.card.alerts", { "aria-label": "Alerts" });
  // By an alert's id: the `note` that is being written, whether it is `sending`, and the `problem` of the last try.
  #drafts = new Map();
  #most = FIRST_FEW;
  #site;
  #listed;

  constructor(name, refresh) {
    Object.assign(this, { name, refresh });
  }

  /** Open alerts are all shown, however old, and so is one that has a note in the making. */
  async load(options) {
    const page = (query) => get(`/v1/alerts?${new URLSearchParams({ site: this.name, ...query })}`, options);
    const limit = Math.min(this.#most + this.#drafts.size, LARGEST_PAGE);
    const [open, recent] = await Promise.all([page({ open: true }), page({ limit })]);
    const alerts = [...new Map([...open.alerts, ...recent.alerts].map((alert) => [alert.id, alert])).values()];
    return { alerts, more: Boolean(recent.next) && limit < LARGEST_PAGE };
  }

  show(site = this.#site, listed = this.#listed) {
    [this.#site, this.#listed] = [site, listed];
    const older = () => {
      this.#most += MORE;
      this.refresh({ askKey: true });
    };
    const none = site.limits.length ? "None has been raised." : "This site has no alerts set.";
    this.node.classList.toggle("urgent", site.open_alerts.length > 0);
    patch(
      this.node,
      el("h2", "Alerts"),
      listed.alerts.length
        ? el(
            "ul",
            listed.alerts.map((alert) => this.#item(alert)),
          )
        : el("p.quiet", none),
      listed.more && button("Show older alerts", older),
    );
  }

  #item(alert) {
    const clock = new Clock(this.#site.timezone);
    const times = { Raised: alert.raised_at, Escalated: alert.escalated_at, Cleared: alert.cleared_at };
    const told = alert.deliveries.map((one) => delivery(one, clock));
    return el(
      "li.alert",
      { "data-key": alert.id },
      el("h3", alert.name, alert.cleared_at ? el("span.flag", "Cleared") : el("span.flag.is-alert", "Open")),
      el("p", alert.message),
      el(
        "ul.history",
        Object.entries(times).map(([event, time]) => time && el("li", `${event} ${clock.name(time)}.`)),
        told.length ? told : el("li", "No channel was set to be told."),
      ),
      alert.acknowledged_at ? this.#acknowledged(alert, clock) : this.#form(alert),
    );
  }

  /** The first acknowledgement stands, so a note that came second is handed back. */
  #acknowledged({ id, acknowledged_at, acknowledged_by, note }, clock) {
    const by = acknowledged_by === "anonymous" ? "" : ` by ${acknowledged_by}`;
    const own = this.#drafts.get(id)?.note.trim();
    return el(
      "div.acknowledged",
      { role: "status" },
      el("p", el("b", "Acknowledged"), `${by} on ${clock.name(acknowledged_at)}.`),
      el("p.note", note),
      own && own !== note && el("p.error", `Someone else was first, so your note was not kept: ${own}`),
    );
  }

  #form({ id, cleared_at }) {
    const draft = this.#drafts.get(id);
    if (cleared_at && !draft) return button("Add a note", () => this.#change(id, {}), { class: "link" });
    const onsubmit = (event) => {
      event.preventDefault();
      this.#send(id);
    };
    const oninput = ({ target }) => this.#change(id, { note: target.value });
    const note = el("textarea", { id: `note-${id}`, rows: 2, maxlength: 2000, oninput });
    note.value = draft?.note ?? "";
    return el(
      "form.field",
      { onsubmit },
      el("label", { for: note.id }, "Note ", el("span.unit", "(optional)")),
      note,
      el("button.primary", { "aria-disabled": draft?.sending && "true" }, "Acknowledge"),
      el("p.error", { role: "alert" }, draft?.problem),
    );
  }

  #change(id, changes) {
    this.#drafts.set(id, { note: "", ...this.#drafts.get(id), ...changes });
    this.show();
  }

  async #send(id) {
    if (this.#drafts.get(id)?.sending) return;
    this.#change(id, { sending: true, problem: null });
    try {
      const answer = await post(`/v1/alerts/${id}/acknowledge`, { note: this.#drafts.get(id).note.trim() || null });
      this.#listed.alerts = this.#listed.alerts.map((alert) => (alert.id === id ? answer : alert));
      this.#change(id, { sending: false });
      // This also discards a refresh that set out before the acknowledgement.
      this.refresh();
    } catch (error) {
      if (!(error instanceof Problem)) reportError(error);
      this.#change(id, { sending: false, problem: `It was not acknowledged. ${sentence(error.message)}` });
    }
  }
}
