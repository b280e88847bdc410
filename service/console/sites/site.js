// A site's page: how it stands, its alerts, its latest forecast, an earlier one, and its track record.

import { get } from "../api.js";
import { Clock } from "../clock.js";
import { el, patch } from "../dom.js";
import { KINDS } from "../kinds.js";
import { modelAddress } from "../link.js";
import { Live } from "../live.js";
import { Alerts } from "./alerts.js";
import { Earlier } from "./earlier.js";
import { ForecastView, loadForecast } from "./forecast.js";
import { trackRecord } from "./scores.js";
import { cautions, dataAge, flags, siteRoute, statusBadge, toneOf } from "./status.js";

function standing(site) {
  const until = site.data_until && ` (${new Clock(site.timezone).name(site.data_until)})`;
  return el(
    `section.standing.is-${toneOf(site)}`,
    { "aria-label": "Status" },
    el("p.flags", statusBadge(site), flags(site), el("span.quiet", `Latest data: ${dataAge(site)}`, until)),
    el("p.says", site.headline),
    cautions(site).map((text) => el("p.caution", text)),
  );
}

/** `query` may name the earlier forecast to show. */
export async function sitePage(name, query, left) {
  const [title, about, status] = [el("h1", name), el("p.eyebrow"), el("div")];
  const [caveat, scores] = [el("div"), el("section.card", { "aria-label": "Track record" })];
  const latest = new ForecastView({ folded: true });
  const latestCard = el("section.card", { "aria-label": "Latest forecast" }, el("h2", "Latest forecast"));
  latestCard.append(caveat, latest.node);
  const alerts = new Alerts(name, () => live.refresh());
  const earlier = new Earlier(name, query.get("issued"), left);
  const cards = el("div.watch", { hidden: true }, alerts.node, el("div.cards", latestCard, earlier.node, scores));
  let known = {};

  /** Forecasts, readings and scores change only with a run, so they are asked for only when the site has changed. */
  async function loadRecord(site, options) {
    const signature = JSON.stringify(site);
    if (signature === known.signature) return known;
    const [forecast, record] = await Promise.all([
      site.issued_at && loadForecast(site, site.issued_at, options),
      get(`${siteRoute(name)}/scores`, options),
    ]);
    return { signature, forecast, record };
  }

  function draw(site, found) {
    title.textContent = site.title;
    document.title = `${site.title} · Forebay`;
    const model = el(
      "a",
      { href: `${modelAddress(site.model)}${site.issued_at ? `?site=${encodeURIComponent(name)}` : ""}` },
      site.model,
    );
    patch(about, KINDS[site.kind]?.title, el("span.vintage", "Model ", model), el("span.vintage", site.timezone));
    patch(status, standing(site));
    const isOld = site.overdue || found.forecast?.headline !== site.headline;
    patch(
      caveat,
      !found.forecast
        ? el("p.quiet", "This site has issued no forecast yet.")
        : isOld && el("p.warnings", "This forecast is not current: a later one was due, and has not been issued."),
    );
    cards.hidden = false;
    latest.show(site, found.forecast);
    if (found === known) return;
    known = found;
    patch(scores, trackRecord(site, found.record));
    earlier.follow(site, found.forecast);
  }

  const live = new Live(async (options) => {
    const site = await get(siteRoute(name), options);
    const [found, listed] = await Promise.all([loadRecord(site, options), alerts.load(options)]);
    return () => {
      draw(site, found);
      alerts.show(site, listed);
    };
  }, left);
  live.content.append(status, cards);
  await live.open();
  live.keepUp();
  return [el("header.heading.stamped", el("div", about, title), live.stamp), live.notice, live.content];
}
