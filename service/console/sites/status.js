// How a site stands, in the words and marks that the board and its own page share.

import { age } from "../dates.js";
import { el } from "../dom.js";
import { plainly } from "../standing.js";

const STATUSES = { failed: "Failed", stale: "Stale", suspect: "Suspect", alert: "Alert", ok: "OK" };

export const siteRoute = (name) => `/v1/sites/${encodeURIComponent(name)}`;

export const siteAddress = (name) => `#/sites/${encodeURIComponent(name)}`;

export const needsAttention = (site) =>
  site.status !== "ok" || site.overdue || site.open_alerts.length > 0 || Boolean(site.slipped);

/** A late run leaves the last status in doubt, so it takes that one's place. */
export const toneOf = (site) => (site.overdue ? "overdue" : site.status);

export const statusBadge = (site) =>
  el(`span.status.is-${toneOf(site)}`, site.overdue ? "Overdue" : STATUSES[site.status]);

export const flags = (site) => [
  site.open_alerts.map((name) => el("span.flag.is-alert", `Open alert: ${name}`)),
  site.slipped && el("span.flag.is-suspect", "Forecasts have slipped"),
];

/** What a reader must know beside the headline, as sentences. */
export const cautions = (site) =>
  [
    site.overdue &&
      `A run is late, so this may no longer hold. The last one's status was ${STATUSES[site.status]}. Is the watcher running?`,
    ...site.reasons.filter((reason) => !site.headline.includes(reason)),
    site.slipped && plainly(site.slipped),
  ].filter(Boolean);

export const dataAge = (site) => (site.data_until ? age(site.data_until) : "none yet");
