// A strip across the page that tells of progress, a result or a failure.

import { button, element, fill } from "./dom.js";

export class Notice {
  constructor(holder) {
    this.holder = holder;
  }

  /** `kind` is "", "warning" or "failed". */
  say(lines, kind = "", ...controls) {
    const text = element(
      "div",
      {},
      [lines].flat().map((line) => element("p", {}, line)),
    );
    this.#show(
      kind,
      text,
      controls,
      button("Dismiss", () => this.clear()),
    );
  }

  fail(error, lead = "") {
    this.say(lead + error.message, "failed");
  }

  /** Show a task's status as the server gives it. */
  follow(task, cancel, ...controls) {
    if (task.state !== "running") {
      const notes = task.notes ?? [];
      const kind = task.state === "failed" ? "failed" : notes.length ? "warning" : "";
      return task.message ? this.say([task.message, ...notes], kind, ...controls) : this.clear();
    }
    if (!this.holder.querySelector("progress")) {
      this.#show("", element("div"), element("progress"), button("Cancel", cancel));
    }
    const [text, bar] = this.holder.children;
    text.textContent = `${task.title}… ${Math.floor(100 * task.share)}%`;
    if (task.share) bar.value = task.share;
  }

  clear() {
    this.holder.hidden = true;
    fill(this.holder);
  }

  #show(kind, ...parts) {
    this.holder.className = `notice ${kind}`;
    this.holder.hidden = false;
    fill(this.holder, ...parts);
  }
}
