// Files of records. The service turns them into a request, with the code that `forebay predict` uses.

import { Problem, post } from "./api.js";
import { el, fill, folded } from "./dom.js";
import { Choice, Field, Invalid, TextField } from "./fields.js";
import { tidied } from "./wording.js";

// The reader's settings, and the values that have names. Any other value is the file's own word, or is typed.
const SETTINGS = {
  day_first: { label: "Order of dates", named: { "Day first, as 31/12": true, "Month first, as 12/31": false } },
  year_first: { label: "Place of the year", named: { "First, as 24-12-31": true, "Last, as 31-12-24": false } },
  decimal: { label: "Decimal mark", named: { "Point, as 1,234.5": ".", "Comma, as 1.234,5": "," } },
  separator: { label: "Between cells", named: { Comma: ",", Semicolon: ";", Tab: "\t", Bar: "|", Space: " " } },
  repeats: { label: "Repeated times", named: { Average: "mean", "Add up": "total", First: "first", Last: "last" } },
  timezone: { label: "Time zone", hint: "Such as America/Denver, UTC or -07:00." },
  encoding: { label: "Encoding", hint: "Such as utf-8 or cp1250." },
  sheet: { label: "Sheet", hint: "Its name." },
  time_column: { label: "Column of dates", hint: "Its name." },
  series_columns: { label: "Columns that tell series apart", hint: "With semicolons between them.", list: true },
  missing: { label: "Codes for no value", hint: "With semicolons between them.", list: true },
};

const labelOf = (key) => SETTINGS[key]?.label ?? key;

/** A message names a key of the spec. Here that is a field. */
const forScreen = (message, settings) =>
  tidied(settings.reduce((text, { phrase, key }) => text.replaceAll(phrase, `“${labelOf(key)}” below`), message));

/** A remark with only the first of its lines. */
const brief = (remark) => remark.replace(/(; \w+ (?:[\d-]+, ){2}[\d-]+), [\d, -]+( and more)?\.$/, "$1 and more.");

/** A field for one setting, and a function that reads it: undefined until it has been chosen. */
function settingField({ key, choices }) {
  const { named, hint, list } = SETTINGS[key] ?? {};
  const offered = named ?? (choices.length > 1 && Object.fromEntries(choices.map((choice) => [choice, choice])));
  if (offered) {
    const field = new Choice(labelOf(key), ["Choose…", ...Object.keys(offered)]);
    return { field, read: () => offered[field.value] };
  }
  const field = new TextField(labelOf(key), { hint, optional: true });
  if (key !== "timezone" && choices.length) field.control.placeholder = [choices[0]].flat().join("; ");
  return { field, read: () => (list ? field.value?.split(/\s*;\s*/) : field.value) };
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
 * `asked` is added to the request to `/v1/records/request`. The screen hears `reading` when a file is sent, and `read`
 * when that is over, with the `request` in its detail if there is one. Its state is the file's name and notes.
 */
export class Upload extends Field {
  #used = null;
  #file = null;
  #settings = new Map();
  #turn = 0;
  #status = el("p.hint", { role: "status" });
  #choices = el("div.stack");
  #notes = el("div.notes");

  constructor(label, hint, model, asked = {}) {
    super(label, el("input", { type: "file", multiple: true }), { hint });
    this.asked = { model: model.label, ...asked };
    this.control.after(this.hint, this.#status);
    this.node.append(this.#notes, this.#choices);
    // Choosing a file or a setting is no change of the question until the file has been read.
    this.node.addEventListener("input", (event) => event.stopPropagation());
    this.control.addEventListener("change", () => this.#open([...this.control.files]));
    this.#choices.addEventListener("change", () => this.#read());
  }

  get state() {
    return this.#used;
  }

  set state(used) {
    this.#used = used;
    const list = (selector, notes) =>
      el(
        selector,
        notes.map((note) => el("li", note)),
      );
    this.#status.textContent = used ? `Read ${used.name}.` : "";
    fill(
      this.#notes,
      used && [
        list("ul.warnings", used.remarks.map(brief)),
        folded("What was read", list("ul", [...used.notes, ...used.remarks])),
      ],
    );
  }

  get text() {
    if (!this.#used) return "";
    const { name, remarks } = this.#used;
    return [!remarks[0]?.startsWith(name) && name, ...remarks.map(brief)].filter(Boolean).join(" ");
  }

  /** For when what it gave has left the question. */
  forget() {
    this.state = null;
    fill(this.#choices);
  }

  #open(files) {
    if (!files.length) return;
    const contents = Promise.all(files.map(async (file) => ({ name: file.name, content: await base64(file) })));
    this.#file = { name: files.map((file) => file.name).join(", "), contents };
    this.#settings.clear();
    fill(this.#choices);
    // Emptied, so that the same file can be chosen again once it is corrected.
    this.control.value = "";
    this.#read();
  }

  async #read() {
    const [turn, { name, contents }] = [++this.#turn, this.#file];
    const chosen = [...this.#settings].map(([key, { read }]) => [key, read()]);
    const records = Object.fromEntries(chosen.filter(([, value]) => value !== undefined));
    this.#status.textContent = `Reading ${name}…`;
    this.report(this, null);
    this.#tell("reading");
    try {
      const files = await contents;
      const { request, notes, remarks, settings } = await post("/v1/records/request", {
        ...this.asked,
        files,
        records,
      });
      if (turn !== this.#turn) return;
      this.state = { name, notes: notes.map(tidied), remarks: remarks.map((remark) => forScreen(remark, settings)) };
      this.#offer(settings);
      this.#tell("read", { request, name });
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      if (turn !== this.#turn) return;
      this.#status.textContent = `${name} was not used.${this.#used ? ` The question still holds ${this.#used.name}.` : ""}`;
      const message = forScreen(error.message.replace(/^(files\.\d+\.\w+|records): /, ""), error.settings);
      this.report(this, new Invalid(this, message));
      this.#offer(error.settings);
      this.#tell("read", { name });
    }
  }

  #offer(settings) {
    for (const setting of settings) {
      if (this.#settings.has(setting.key)) continue;
      this.#settings.set(setting.key, settingField(setting));
      this.#choices.append(this.#settings.get(setting.key).field.node);
    }
  }

  #tell(type, detail) {
    this.node.dispatchEvent(new CustomEvent(type, { bubbles: true, detail: { ...detail, upload: this } }));
  }
}
