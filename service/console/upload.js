// A file of records, read by the service so that it means here what it meant in training.

import { Problem, post } from "./api.js";
import { el, fill, folded } from "./dom.js";
import { Field, Invalid, announce } from "./fields.js";

const plain = (name) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");

/** The spec's `[records]` table, with an entry for each of `names`, so that the reader finds and renames them. */
export function recordsFor(spec, names) {
  const own = (name) => Object.entries(spec.records.columns).find(([key]) => plain(key) === plain(name))?.[1];
  // An upload is one file, whatever the spec's files were called.
  const columns = Object.fromEntries(names.map((name) => [name, { ...own(name), file: null }]));
  return { ...spec.records, columns };
}

function base64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(";base64,").slice(1).pop() ?? "");
    reader.onerror = () => reject(new Problem(`${file.name} cannot be opened`));
    reader.readAsDataURL(file);
  });
}

/**
 * `load(read)` gets a function from the reader's settings ({step, records}) to the file's table, and throws a Problem
 * if that will not do. Its second argument is the file as {name, content}, for a route that reads it in its own way.
 * It returns a function that puts the table to use, which is called unless a later file came.
 */
export class Upload extends Field {
  #notes = el("div.notes");
  #turn = 0;

  constructor(label, hint, load) {
    super(label, el("input", { type: "file" }), { hint });
    this.node.append(this.#notes);
    this.control.addEventListener("change", () => this.#take(this.control.files[0], load));
  }

  async #take(file, load) {
    if (!file) return;
    const turn = ++this.#turn;
    const before = [...this.#notes.children].filter((node) => !node.matches(".reading"));
    fill(this.#notes, el("p.hint.reading", { role: "status" }, `Reading ${file.name}…`), before);
    this.report(this, null);
    // Emptied, so that the same file can be chosen again once it is corrected.
    this.control.value = "";
    try {
      const content = await base64(file);
      let notes = [];
      const read = async (settings) => {
        const table = await post("/v1/records/read", { name: file.name, content, ...settings });
        notes = table.notes;
        return table.history;
      };
      const use = await load(read, { name: file.name, content });
      if (turn !== this.#turn) return;
      use();
      const list = el(
        "ul",
        notes.map((note) => el("li", note)),
      );
      const how = notes.length > 0 && folded("How it was read", list);
      fill(this.#notes, el("p.hint", { role: "status" }, `Using ${file.name}.`), how);
      announce(this.node);
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      if (turn !== this.#turn) return;
      fill(this.#notes, el("p.hint", { role: "status" }, `${file.name} was not used.`), before);
      this.report(this, new Invalid(this, error.message.replace(/^content: /, "")));
    }
  }
}
