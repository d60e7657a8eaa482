// The video beside the traces. A step seeks it, and while it plays the cursor follows it.

import { ask, choice, labelled } from "../shared/dialog.js";
import { byId, element } from "../shared/dom.js";
import { settings } from "../shared/settings.js";
import { rangeOf } from "./range.js";
import { get, post, videoAddress } from "./server.js";

const CANNOT_PLAY = "This browser cannot play the video; convert it outside the blind review.";

export class VideoPanel {
  #loaded = "";
  #epoch = null; // the one that the video was last brought to, or has played into
  #frame = 0;

  constructor(page) {
    Object.assign(this, { page, player: byId("player"), holder: byId("video") });
    this.player.onloadedmetadata = () => this.#restart();
    this.player.onerror = () => this.#say(page.grid.video.advice ?? CANNOT_PLAY);
    this.player.onplay = () => this.#run();
    this.player.onclick = () => this.toggle();
    byId("video-speed").onchange = ({ target }) => {
      this.player.playbackRate = Number(target.value);
      target.blur();
    };
  }

  /** Show the grid's video, if it has one. */
  load() {
    const { video } = this.page.grid;
    this.holder.hidden = !video;
    const wanted = video?.playable ? `${videoAddress}?${new URLSearchParams({ v: video.name ?? "" })}` : "";
    if (wanted !== this.#loaded) {
      if (wanted) this.player.src = wanted;
      else {
        this.player.removeAttribute("src");
        this.player.load();
      }
    }
    this.#loaded = wanted;
    if (video && !video.playable) this.#say(video.advice ?? CANNOT_PLAY);
    this.#restart();
  }

  toggle() {
    const { player } = this;
    if (!this.#isReady || player.hidden) return this.page.hint("There is no video at this time");
    if (!player.paused) return player.pause();
    if (player.ended) this.#restart();
    player.play().catch(() => {}); // a step may have paused it again at once
  }

  /** Bring the video to the cursor's epoch, unless it is there. */
  follow() {
    const { grid, view } = this.page;
    if (this.#isReady && view.cursor !== this.#epoch) {
      this.#epoch = view.cursor;
      const time = grid.onset(view.cursor) - grid.video.offset;
      const isCovered = time + grid.seconds > 0 && time < this.player.duration;
      this.#say(isCovered ? "" : "There is no video at this time.");
      if (isCovered) this.player.currentTime = Math.max(0, time + 0.001);
      else this.player.pause();
    }
    this.#placePlayhead();
  }

  async choose() {
    const { video } = this.page.grid;
    const names = settings.blind ? [] : (await get("videos")).videos;
    const offset = element("input", { type: "number", step: "any", required: true });
    Object.assign(offset, { value: video?.offset ?? 0, ariaLabel: "Offset in seconds" });
    const current = names.find((name) => name.split("/").at(-1) === video?.name);
    const kept = video && (settings.blind || !current) ? [["*", video.name ?? "The same"]] : [];
    const others = settings.blind ? [] : [...names.map((name) => [name, name]), ["", "None"]];
    if (!kept.length && !names.length) return this.page.hint("There is no video in this folder");
    const file = choice("Video file", [...kept, ...others], kept.length ? "*" : (current ?? names[0]));
    const about = "The offset is from the recording's first sample to the video's first frame.";
    if (!(await ask("Video", [labelled(file), labelled(offset), about], "Show"))) return;
    const body = { name: file.value, offset: Number(offset.value) };
    await post(file.value === "*" ? "video-offset" : "video", body);
    await this.page.reload();
  }

  get #isReady() {
    return this.#loaded && this.player.readyState > 0 && !this.player.error;
  }

  get #moment() {
    return this.player.currentTime + this.page.grid.video.offset;
  }

  #restart() {
    this.#epoch = null;
    this.follow();
  }

  #run() {
    cancelAnimationFrame(this.#frame);
    const { grid, view } = this.page;
    if (this.player.paused) return;
    this.#frame = requestAnimationFrame(() => this.#run());
    const epoch = grid.epochAt(this.#moment);
    // A selection is played to its end and kept, since the next key is meant for it.
    if (view.anchor !== null) {
      if (epoch > view.selection[1]) {
        this.player.pause();
        this.#restart();
      }
    } else if (epoch > view.cursor && !document.querySelector("dialog[open]")) {
      view.moveTo((this.#epoch = epoch));
      this.page.draw();
    }
    this.#placePlayhead();
  }

  #placePlayhead() {
    const head = byId("playhead");
    head.hidden = !this.#isReady || this.player.hidden;
    if (head.hidden) return;
    const { grid, view, detail } = this.page;
    const x = rangeOf(grid, view.window, detail.holder.clientWidth).x(this.#moment);
    head.style.transform = `translateX(${Math.round(x)}px)`;
  }

  #say(text) {
    Object.assign(byId("video-problem"), { textContent: text, hidden: !text });
    this.player.hidden = Boolean(text);
  }
}
