// The public API, at addresses relative to the page so that a path prefix needs no setting.

import { askForKey, currentKey } from "./key.js";

/** A refusal, or a failure to get any answer. `path` is the dotted path of the field at fault, if there is one. */
export class Problem extends Error {
  constructor(detail, path = null) {
    super(detail);
    this.path = path;
  }
}

export const address = (route) => new URL(`.${route}`, location.origin + location.pathname).href;

export const get = (route) => send(route, {}, (response) => response.json());

export const post = (route, body) => send(route, posting(body, "application/json"), (response) => response.json());

export const postForCsv = (route, body) => send(route, posting(body, "text/csv"), (response) => response.blob());

const posting = (body, accept) => ({
  method: "POST",
  headers: { "Content-Type": "application/json", Accept: accept },
  body: JSON.stringify(body),
});

function unreachable() {
  throw new Problem("the service cannot be reached");
}

async function send(route, options, read) {
  for (;;) {
    const key = currentKey();
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const response = await fetch(address(route), { ...options, headers }).catch(unreachable);
    if (response.ok) return read(response).catch(unreachable);
    // A proxy in front of the service answers with pages of its own.
    const problem = await response.json().catch(() => ({}));
    const hasNewKey = currentKey() && currentKey() !== key;
    if (response.status === 401 && (hasNewKey || (await askForKey()))) continue;
    throw new Problem(problem.detail ?? `the service answered with status ${response.status}`, problem.field);
  }
}
