// A screen's question in the address: `#/NAME:VERSION?q=STATE`, where STATE is JSON, deflated and in URL-safe base64.

import { Problem } from "./api.js";

// Mail and chat programs cut longer addresses. Two years of daily records take about half of this.
const LONGEST = 16_000;

const piped = (bytes, stream) => new Response(new Blob([bytes]).stream().pipeThrough(stream));

async function pack(state) {
  const bytes = new Uint8Array(await piped(JSON.stringify(state), new CompressionStream("deflate")).arrayBuffer());
  const text = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return text.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

export const damaged = () =>
  new Problem("this link is cut short or damaged, so its question is lost. Ask for it again");

/** Deflate ends in a checksum, so a damaged link cannot pass for another question. */
async function unpack(text) {
  try {
    const bytes = Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (one) => one.charCodeAt(0));
    return await piped(bytes, new DecompressionStream("deflate")).json();
  } catch {
    throw damaged();
  }
}

export const modelAddress = (reference) => `#/${encodeURIComponent(reference).replace(/%3A|%40/g, decodeURIComponent)}`;

/** The state that the address holds, if any. This tab's own history has it whole, even where it was too large. */
export async function savedState(query) {
  if (history.state?.address === location.hash) return history.state.question;
  return query.has("q") ? unpack(query.get("q")) : null;
}

/**
 * Put a question in the address, as a new entry of the history with `push`. `state.fields` has each field's state, and
 * `shared` names those that whoever opens the link gets from `state.origin`. While the rest is too long, its largest field
 * is left out and named in `lost`. Resolves to the names of those. Nothing is written once `isCurrent()` is false.
 */
export async function writeAddress(reference, state, { shared = [], push, isCurrent }) {
  const size = (key) => JSON.stringify(state.fields[key]).length;
  const keys = Object.keys(state.fields).filter((key) => !shared.includes(key));
  const linked = (more) =>
    pack({ ...state, ...more, fields: Object.fromEntries(keys.map((key) => [key, state.fields[key]])) });
  const lost = [];
  let packed = await linked();
  // The whole state's checksum keeps two large questions at two addresses.
  const checksum = packed.slice(-8);
  while (packed.length > LONGEST && keys.length) {
    lost.push(keys.sort((a, b) => size(a) - size(b)).pop());
    packed = await linked({ lost, checksum });
  }
  const address = `${modelAddress(reference)}?q=${packed}`;
  if (isCurrent())
    history[push && address !== location.hash ? "pushState" : "replaceState"](
      { address, question: state },
      "",
      address,
    );
  return lost;
}
