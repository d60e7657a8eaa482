// Corrections show at once, and go to the disk in order. The page always says which they are.

import { byId, plural } from "../shared/dom.js";
import { Notice } from "../shared/notice.js";
import { get, post } from "./server.js";
import { NOT_CORRECTED } from "./epoch-grid.js";

export class Saving {
  #pending = [];
  #queue = Promise.resolve();
  #waiting = 0;
  #failed = false;
  #lost = new Set();
  #notice = new Notice(byId("unsaved"));

  constructor(page) {
    this.page = page;
    addEventListener("beforeunload", (event) => this.#waiting && event.preventDefault());
    this.showState();
  }

  /** Resolves once everything asked for so far has been answered. */
  get settled() {
    return this.#queue;
  }

  set(first, last, stage) {
    const { grid } = this.page;
    const edit = { first, last, stage };
    const span = { start: grid.onset(first), stop: grid.onset(last + 1), stage };
    this.#pending.push(edit);
    this.send(stage === NOT_CORRECTED ? "restore" : "correct", span, edit);
    this.relay();
  }

  /** `name` is "undo" or "redo". The cursor goes to what changed, so that it is seen. */
  async retrace(name) {
    const saved = await this.send(name);
    const { grid, view } = this.page;
    if (saved?.at === null) this.page.hint(`Nothing to ${name}`);
    if (saved && saved.at !== null && !this.#waiting) {
      view.deselect();
      view.moveTo(grid.epochAt(saved.at + grid.seconds / 2));
      this.page.draw();
    }
  }

  relay() {
    const changed = this.page.grid.overlay(this.#pending);
    this.showState();
    if (changed) this.page.draw({ stages: true });
  }

  showState() {
    const { corrections, correctionsFile } = this.page.grid;
    const count = corrections.epochs.length;
    const isEdited = count || corrections.canUndo;
    const state = this.#failed ? "failed" : this.#waiting ? "saving" : isEdited ? "saved" : "none";
    const texts = {
      failed: "Not saved",
      saving: "Saving…",
      saved: count ? `✓ ${plural(count, "correction")} saved` : "✓ Saved",
      none: "No corrections",
    };
    Object.assign(byId("saved"), { textContent: texts[state], title: correctionsFile });
    byId("saved").dataset.state = state;
    const { signedOffBy, by } = corrections;
    if (by.length) byId("saved").title = `By ${by.join(", ")}\n${correctionsFile}`;
    Object.assign(byId("sign-off"), {
      textContent: signedOffBy.length ? "✓ Signed off" : "Sign off",
      title: signedOffBy.length ? `By ${signedOffBy.join(", ")}` : "Say that you have finished",
      className: signedOffBy.length ? "signed" : "",
    });
    byId("undo").disabled = !corrections.canUndo;
    byId("redo").disabled = !corrections.canRedo;
  }

  /** Do `work` between two saves, so that its answer is never older than theirs. */
  inTurn(work) {
    const done = this.#queue.then(work);
    this.#queue = done.catch(() => {});
    return done;
  }

  async refresh() {
    await this.inTurn(async () => (this.page.grid.corrections = await get("corrections")));
    this.relay();
  }

  send(name, body, edit) {
    this.#waiting++;
    this.showState();
    this.#queue = this.#queue.then(async () => {
      const saved = await post(name, body).catch((error) => {
        if (this.#notice.holder.hidden) this.#lost = new Set();
        this.#lost.add(
          edit
            ? `epoch ${edit.first + 1}${edit.last > edit.first ? `–${edit.last + 1}` : ""}`
            : name,
        );
        this.#notice.fail(error, `NOT saved (${[...this.#lost].join(", ")}): `);
      });
      if (saved) this.page.grid.corrections = saved;
      this.#failed = !saved;
      this.#pending = this.#pending.filter((other) => other !== edit);
      this.#waiting--;
      this.relay();
      return saved;
    });
    return this.#queue;
  }
}
