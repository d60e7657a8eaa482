// The live traces of one cage, for checking its electrodes.

import { get, sleep } from "../shared/api.js";
import { quantile } from "../shared/canvas.js";
import { byId, clamp, isTyping } from "../shared/dom.js";
import { Trace, roundScale } from "../shared/trace.js";
import { channelName } from "./tile.js";

const REST_MILLISECONDS = 250; // between looks, which leaves the line to other commands
const SMALLEST_MICROVOLTS = 5;

export class Scope {
  #tile = null;
  #traces = [];
  #fits = [];
  #last = [];
  #gain = 0;
  #paused = false;

  constructor() {
    const controls = {
      ArrowUp: ["larger", () => (this.#gain = Math.min(this.#gain + 1, 20))],
      ArrowDown: ["smaller", () => (this.#gain = Math.max(this.#gain - 1, -20))],
      0: ["fit", () => this.#refit()],
      p: ["pause", () => this.#pause(!this.#paused)],
      Escape: ["close", () => this.toggle(this.#tile)],
    };
    for (const [name, act] of Object.values(controls)) {
      byId(`scope-${name}`).onclick = () => {
        act();
        this.#draw();
      };
    }
    byId("scope-seconds").onchange = ({ target }) => target.blur();
    addEventListener("keydown", (event) => {
      const [name] = controls[event.key] ?? controls[event.key.toLowerCase()] ?? [];
      if (!name || !this.#tile || isTyping(event) || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      byId(`scope-${name}`).click();
    });
    this.#run();
  }

  toggle(tile) {
    this.#tile?.holder.classList.remove("open");
    this.#tile = tile === this.#tile ? null : tile;
    byId("scope").hidden = !this.#tile;
    this.#clear();
    this.#pause(false);
    if (!this.#tile) return;
    tile.holder.classList.add("open");
    tile.holder.scrollIntoView({ block: "start" });
    byId("scope-name").textContent = `${tile.name} on ${tile.box.name}`;
    this.#say("Waiting for the signal…", true);
  }

  async #run() {
    for (;;) {
      const tile = this.#tile;
      if (tile && !this.#paused && !document.hidden) await this.#look(tile);
      await sleep(REST_MILLISECONDS);
    }
  }

  async #look(tile) {
    if (!tile.box.connected) return this.#say("The box is out of reach.", true);
    const seconds = Number(byId("scope-seconds").value);
    const points = clamp(byId("traces").clientWidth, 100, 2000);
    const stall = setTimeout(() => this.#say("Waiting for the box…", true), 3000);
    const answer = await get(`boxes/${tile.box.number}/traces`, {
      cage: tile.name,
      seconds,
      points,
    }).catch((error) => error);
    clearTimeout(stall);
    if (tile !== this.#tile || this.#paused) return;
    if (!answer.traces) return this.#say(answer.message, true);
    const streaming = tile.cage.amplifier.state === "streaming";
    this.#say(streaming ? "Live" : "No signal is arriving; this is the last that did.", !streaming);
    this.#last = answer.traces.map(centred);
    this.seconds = seconds;
    this.#draw();
  }

  #draw() {
    const channels = this.#tile?.cage.channels ?? [];
    if (channels.length !== this.#last.length) return;
    if (this.#traces.length !== channels.length) {
      this.#traces.forEach((trace) => trace.remove());
      this.#traces = channels.map(
        (_, i) => new Trace(byId("traces"), { seconds: i === channels.length - 1 }),
      );
    }
    this.#last.forEach((data, i) => {
      const { quality, role } = channels[i];
      const peak = Math.max(SMALLEST_MICROVOLTS, quantile(data.values.map(Math.abs), 0.995) || 0);
      // The scale only grows by itself, so that a fall in muscle tone is seen as one.
      if (!(peak < 1.25 * this.#fits[i])) this.#fits[i] = roundScale(peak);
      const end = data.start + data.step * data.values.length;
      this.#traces[i].label(
        channelName(channels[i]),
        "µV",
        quality !== "ok" && quality,
        !role && "not scored",
      );
      this.#traces[i].show(data, [end - this.seconds, end], roundScale(this.#fits[i], -this.#gain));
    });
  }

  #refit() {
    this.#fits = [];
    this.#gain = 0;
  }

  #clear() {
    this.#traces.forEach((trace) => trace.remove());
    this.#traces = [];
    this.#last = [];
    this.#refit();
  }

  #pause(paused) {
    this.#paused = paused;
    byId("scope-pause").ariaPressed = paused;
    if (paused) this.#say("Paused; recording goes on.", false);
  }

  #say(text, stale) {
    byId("scope-state").textContent = text;
    byId("traces").classList.toggle("stale", stale);
  }
}

/** An electrode's offset can be far larger than its signal. */
function centred(trace) {
  const mean = trace.values.reduce((sum, value) => sum + value, 0) / trace.values.length;
  return { ...trace, values: trace.values.map((value) => value - mean) };
}
