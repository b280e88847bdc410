// A model's page: what it is, its kind's screen, and its evidence. One version answers for as long as it is open.

import { Problem, get } from "./api.js";
import { button, el, fill } from "./dom.js";
import { KINDS, titleOf } from "./kinds.js";
import { damaged, modelAddress, savedState, writeAddress } from "./link.js";
import { siteOpening, sitesOf } from "./origin.js";
import { Screen } from "./screen.js";
import { badge, evidence, vintage } from "./standing.js";

// How often to look for a promotion: when idle, and at most while the question is being changed.
const IDLE_MS = 20_000;
const BUSY_MS = 1000;

const details = (reference, options) => get(`/v1/models/${encodeURIComponent(reference)}`, options);

/** Says so when the alias that the screen follows names another version, and offers to ask that one. */
function promotionNotice(model, screen, left) {
  const node = el("p.notice-bar", { role: "status" });
  const alias = model.follows.split("@")[1] ?? "production";
  let [looked, offered] = [Date.now(), model.version];
  const move = async (version) => {
    const state = { ...screen.state, isWhole: true };
    await writeAddress(`${model.name}:${version}`, state, { push: true, isCurrent: () => !left.aborted });
    dispatchEvent(new Event("hashchange"));
  };
  const look = async () => {
    looked = Date.now();
    const { version = offered } = await details(model.follows, { askKey: false }).catch(() => ({}));
    if (version === offered) return;
    offered = version;
    const text = `Version ${version} is now in ${alias}. Every answer here is from version ${model.version}. `;
    fill(node, version !== model.version && [text, button(`Ask version ${version}`, () => move(version))]);
  };
  const lookAfter = (pause) => () => Date.now() - looked >= pause && !document.hidden && look();
  const timer = setInterval(lookAfter(IDLE_MS), BUSY_MS);
  left.addEventListener("abort", () => clearInterval(timer));
  document.addEventListener("visibilitychange", lookAfter(BUSY_MS), { signal: left });
  screen.node.addEventListener("input", lookAfter(BUSY_MS));
  return { node, look };
}

/** The site's request that the screen starts from, or nothing for the example. */
async function opening(saved, query, sites) {
  if (saved) {
    const { site, issued } = saved.origin;
    return site && !saved.isWhole && saved.shared.length ? siteOpening(site, issued) : null;
  }
  const name = !query.has("example") && (query.get("site") ?? sites[0]?.name);
  const orExample = (error) => {
    if (query.has("site") || !(error instanceof Problem)) throw error;
  };
  const found = name && (await siteOpening(name).catch(orExample));
  // The fields are in the model's own units.
  return found && !Object.keys(found.request.units ?? {}).length ? found : null;
}

function versionGone(reference, query, error) {
  const href = `${modelAddress(reference.split(":")[0])}?${query}`;
  const advice = el("a", { href }, "Ask its question of the version in production");
  const notice = el("section.card.notice", el("p", { role: "alert" }, error.message.replace(/^model: /, "")), advice);
  return [el("header.heading", el("h1", "This link's version is gone")), notice];
}

/** `reference` is NAME, NAME@ALIAS or NAME:VERSION. `query` holds a question as `q`, or names a `site` or the `example`. */
export async function modelPage(reference, query, left) {
  const saved = await savedState(query);
  if (saved && !(saved.origin && saved.fields && saved.sources)) throw damaged();
  const isPinned = reference.includes(":");
  let model;
  try {
    model = await details(reference);
  } catch (error) {
    if (error instanceof Problem && error.isRefusal && saved && isPinned) return versionGone(reference, query, error);
    throw error;
  }
  model.label = `${model.name}:${model.version}`;
  model.follows = saved?.follows ?? (isPinned ? model.name : reference);
  const about = el("p.eyebrow", titleOf(model), el("span.vintage", vintage(model)), badge(model));
  const heading = el("header.heading", about, el("h1", model.name), el("p.quiet.description", model.description));
  if (!KINDS[model.kind]) {
    const notice = el("p", "This kind has no screen. Ask it through ", el("a", { href: "docs" }, "the API"), ".");
    return [heading, el("section.card.notice", notice), evidence(model)];
  }
  const sites = await sitesOf(model);
  const screen = new Screen(model, KINDS[model.kind].screen(model), sites, left);
  await screen.open(await opening(saved, query, sites), saved);
  if (left.aborted) return [];
  screen.cards.append(evidence(model));
  const promotion = promotionNotice(model, screen, left);
  if (isPinned) promotion.look();
  screen.start();
  return [heading, promotion.node, screen.node];
}
