// An answer to take away: a CSV file, and its request as a curl command.

import { Problem, address } from "./api.js";
import { button, el } from "./dom.js";
import { sentence } from "./format.js";
import { currentKey } from "./key.js";
import { sheetOf } from "./sheet.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/**
 * The body is one line of printable ASCII in a quoted here-document: the shell expands nothing in it, nothing in it
 * can end it, and a long history does not meet the limit on an argument's length.
 */
function curl(route, body) {
  return [
    `curl -sS ${quoted(address(route))} \\`,
    ...(currentKey() ? ['  -H "Authorization: Bearer $FOREBAY_API_KEY" \\'] : []),
    "  -H 'Content-Type: application/json' --data-binary @- <<'JSON'",
    JSON.stringify(body).replace(/[^ -~]/g, escaped),
    "JSON\n",
  ].join("\n");
}

export class Export {
  #source = el("span.source");
  #status = el("span", { role: "status" });
  #command = el("pre", { tabindex: 0, role: "group", "aria-label": "The request as a curl command" });
  #panel = el(
    "div.command",
    { hidden: true },
    this.#command,
    button("Copy", () => this.#copy()),
  );
  #toggle = button("Show as curl", () => this.#open(this.#panel.hidden), { "aria-expanded": "false" });

  #save = button("Download CSV", () => this.#download());

  constructor(question) {
    this.question = question;
    this.node = el("footer.export", this.#save, this.#toggle, this.#status, this.#source, this.#panel);
  }

  /** For the question's new answer. */
  offer() {
    const { model, seed } = this.question.answer;
    this.#source.textContent = `${model.name}, version ${model.version}${seed == null ? "" : `, seed ${seed}`}`;
    this.#open(!this.#panel.hidden);
  }

  enable(isCurrent) {
    this.#save.disabled = this.#toggle.disabled = !isCurrent;
  }

  #open(open) {
    this.#status.textContent = "";
    this.#panel.hidden = !open;
    this.#toggle.setAttribute("aria-expanded", open);
    if (open) this.#command.textContent = curl(this.question.route, this.question.request);
  }

  async #copy() {
    getSelection().selectAllChildren(this.#command);
    try {
      await navigator.clipboard.writeText(this.#command.textContent);
      this.#status.textContent = "Copied.";
    } catch {
      // Pages that are served over plain HTTP get no clipboard.
      this.#status.textContent = "Selected: copy it with Ctrl+C.";
    }
  }

  async #download() {
    const { answer, route, name = route.split("/").pop() } = this.question;
    try {
      const href = URL.createObjectURL(await sheetOf(this.question));
      el("a", { href, download: `${answer.model.name}-v${answer.model.version}-${name}.csv` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      this.#status.textContent = sentence(error.message);
    }
  }
}
