// Where a screen's records come from: a watched site's request, a file, or the model's example.

import { Problem, get } from "./api.js";
import { Clock } from "./clock.js";
import { age } from "./dates.js";
import { el, say, strong } from "./dom.js";
import { modelAddress } from "./link.js";
import { siteRoute } from "./sites/status.js";

// A screen that opens on its example is better than none, so a slow archive is not waited for.
const PATIENCE_MS = 15_000;

/** The request of a site's forecast: its latest, or that of the time `issued`. */
export async function siteOpening(name, issued = "latest") {
  const route = `${siteRoute(name)}/forecasts/${encodeURIComponent(issued)}`;
  const [site, forecast] = await Promise.all([siteRoute(name), route].map((one) => get(one)));
  const origin = { site: name, title: site.title, timezone: site.timezone, issued: forecast.issued_at };
  return { origin, request: forecast.request, limits: site.limits };
}

/** The sites that have asked `model`, the latest first. */
export async function sitesOf(model) {
  try {
    const { sites } = await get("/v1/sites", { patience: PATIENCE_MS });
    const own = sites.filter((site) => site.issued_at && site.model.split(/[:@]/)[0] === model.name);
    return own.sort((a, b) => b.issued_at.localeCompare(a.issued_at) || a.title.localeCompare(b.title));
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    return [];
  }
}

/** In a sentence. `isExample` is whether the example's dated values are still there, and `isMixed` whether any is. */
export function originText(origin, { isExample, isMixed, hasDate }) {
  if (isExample) {
    const advice = hasDate ? "Change its date or use a file, and its dated values go." : "Enter your own values.";
    return say`${strong("This is an example,")} not today's readings. ${el("span.advice", advice)}`;
  }
  const rest = isMixed && " Values marked “example” are still the example's.";
  if (origin.file) return say`Started from the file ${strong(origin.file)}.${rest}`;
  if (!origin.site) return say`These are your values.${rest}`;
  const when = `${new Clock(origin.timezone).name(origin.issued)} (${age(origin.issued)})`;
  const unused =
    origin.unused?.length > 0 && ` Its request also held ${origin.unused.join(", ")}, which this screen does not use.`;
  return say`Started from the run of ${strong(origin.title)} on ${when}.${unused}${rest}`;
}

/** Links to the other ways to start. */
export function otherOrigins(model, sites, origin, isExample) {
  const link = (query, text) => el("a", { href: `${modelAddress(model.name)}?${new URLSearchParams(query)}` }, text);
  const isShown = (site) => site.name === origin.site && site.issued_at === origin.issued;
  const others = sites.filter((site) => !isShown(site)).slice(0, 5);
  const links = others.map((site) => link({ site: site.name }, `the latest run of ${site.title}`));
  if (!isExample) links.push(link({ example: 1 }, "the example"));
  return (
    links.length > 0 && [
      "Or start from ",
      links.map((one, at) => [at > 0 && (at < links.length - 1 ? ", " : " or "), one]),
      ".",
    ]
  );
}
