// The doubtful stretches, in the server's order: those most likely to change the result first.

import { count } from "../shared/dom.js";
import { get } from "./server.js";

export class Doubts {
  #epochs = new Set();
  #stretches = [];
  #visit = null; // the stretch last gone to, and how many of its epochs were unchecked then

  constructor(page) {
    this.page = page;
  }

  async load() {
    const { epochs, stretches } = await get("doubts", { below: this.page.view.doubt });
    this.#epochs = new Set(epochs);
    this.#stretches = Array.from({ length: stretches.length / 2 }, (_, i) =>
      stretches.subarray(2 * i, 2 * i + 2),
    );
    this.#visit = null;
    this.page.draw({ stages: true });
  }

  has(epoch) {
    return this.#epochs.has(epoch) && !this.page.grid.isCorrected(epoch);
  }

  get epochsLeft() {
    return [...this.#epochs].filter((epoch) => this.has(epoch)).length;
  }

  get stretchesLeft() {
    return this.#stretches.filter((stretch) => this.#unchecked(stretch).length).length;
  }

  /** Select the next stretch. One that was begun is finished first; one passed over comes again. */
  go(step) {
    const total = this.#stretches.length;
    const { place, left } = this.#visit ?? { place: step > 0 ? -1 : total };
    const isBegun = left && this.#unchecked(this.#stretches[place]).length < left;
    for (let ahead = isBegun && step > 0 ? 0 : 1; ahead <= total; ahead++) {
      const next = (((place + step * ahead) % total) + total) % total;
      const epochs = this.#unchecked(this.#stretches[next]);
      if (!epochs.length) continue;
      this.#visit = { place: next, left: epochs.length };
      this.page.view.frame(epochs[0], epochs.at(-1));
      return this.page.hint(`Stretch ${count(next + 1)} of ${count(total)}`);
    }
    this.page.hint("No doubtful epoch is left");
  }

  #unchecked([first, stop]) {
    return Array.from({ length: stop - first }, (_, i) => first + i).filter((e) => this.has(e));
  }
}
