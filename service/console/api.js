// The public API, at addresses relative to the page so that a path prefix needs no setting.

import { askForKey, currentKey } from "./key.js";

/**
 * A refusal, or a failure to get any answer. `path` is the dotted path of the field at fault, if there is one.
 * `settings` are those of the records reader that would settle a doubt.
 */
export class Problem extends Error {
  constructor(detail, { field = null, status = null, settings = [] } = {}) {
    super(detail);
    Object.assign(this, { path: field, status, settings });
    /** Whether asking again would get the same answer. */
    this.isRefusal = status >= 400 && status < 500 && status !== 429;
  }
}

// The service's own deadline is a minute by default.
const PATIENCE_MS = 60_000;

export const address = (route) => new URL(`.${route}`, location.origin + location.pathname).href;

/** With `askKey: false`, a refused key opens no dialog. After `patience` milliseconds, no answer is a failure. */
export const get = (route, options) => send(route, options, (response) => response.json());

/** `signal` abandons it. */
export const post = (route, body, options) =>
  send(route, { ...posting(body, "application/json"), ...options }, (response) => response.json());

export const postForCsv = (route, body) => send(route, posting(body, "text/csv"), (response) => response.text());

const posting = (body, accept) => ({
  method: "POST",
  headers: { "Content-Type": "application/json", Accept: accept },
  body: JSON.stringify(body),
});

function unreachable(error) {
  throw new Problem(error.name === "TimeoutError" ? "the service does not answer" : "the service cannot be reached");
}

async function send(route, { askKey = true, patience = PATIENCE_MS, signal: abandoned, ...options } = {}, read) {
  for (;;) {
    const key = currentKey();
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const signal = AbortSignal.any([AbortSignal.timeout(patience), abandoned].filter(Boolean));
    const response = await fetch(address(route), { ...options, headers, signal }).catch(unreachable);
    if (response.ok) return read(response).catch(unreachable);
    // A proxy in front of the service answers with pages of its own.
    const problem = await response.json().catch(() => ({}));
    const hasNewKey = currentKey() && currentKey() !== key;
    if (response.status === 401 && (hasNewKey || (askKey && (await askForKey())))) continue;
    const detail = problem.detail ?? `the service answered with status ${response.status}`;
    throw new Problem(detail, { ...problem, status: response.status });
  }
}
