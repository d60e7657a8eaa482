// The review page: opens the recording, and keeps its parts in step.

import { sleep } from "../shared/api.js";
import { ask } from "../shared/dialog.js";
import { byId, element, fill, plural } from "../shared/dom.js";
import { Notice } from "../shared/notice.js";
import { bindReviewer } from "../shared/reviewer.js";
import { bindActions, tasks } from "./actions.js";
import { showAbout, showEpoch, showTotals } from "./cards.js";
import { length } from "./clock.js";
import { Detail } from "./detail.js";
import { Doubts } from "./doubts.js";
import { Keys } from "./keys.js";
import { Overview } from "./overview.js";
import { Saving } from "./saving.js";
import { bindScorers } from "./scorers.js";
import { get, post } from "./server.js";
import { EpochGrid } from "./epoch-grid.js";
import { Spectrum } from "./spectrum.js";
import { VideoPanel } from "./video.js";
import { DOUBTS, View } from "./view.js";

const HINT_MILLISECONDS = 2000;
const WATCH_MILLISECONDS = 1000;
const fetchGrid = async () => new EpochGrid(await get("scores", new URLSearchParams(location.search)));
const problem = new Notice(byId("problem"));

class Page {
  fail = (error) => problem.fail(error);
  #extras = { notes: [], events: [] };
  #frame = 0;
  #stagesChanged = true;
  #hintTimer = 0;

  constructor(grid) {
    document.querySelector("main").hidden = false;
    this.grid = grid;
    this.view = new View(grid);
    this.saving = new Saving(this);
    this.doubts = new Doubts(this);
    this.keys = new Keys(this);
    bindReviewer(() => this.saving.settled);
    bindScorers(this);
    this.#bindControls();
    this.spectrum = new Spectrum(this);
    this.detail = new Detail(this, this.spectrum);
    this.overview = new Overview(this);
    this.video = new VideoPanel(this);
    this.video.load();
    this.#takeExtras();
    if (grid.warning) problem.say(grid.warning, "warning");
    this.#render();
    new ResizeObserver(() => this.draw()).observe(document.querySelector("main"));
  }

  /** What can wait until the signals are on the screen. */
  async loadRest() {
    await this.doubts.load();
    await this.overview.ready;
    await this.spectrum.loadTypical();
    this.#extras = await get("extras");
    this.#takeExtras();
    this.draw({ stages: true });
    document.body.dataset.ready = true;
    this.#watch();
  }

  /** Take in what another tab or program changes. */
  async #watch() {
    for (;;) {
      await sleep(WATCH_MILLISECONDS);
      try {
        const { scores, corrections } = await get("revision");
        if (scores !== this.grid.revision) await this.reload();
        else if (corrections !== this.grid.corrections.revision) await this.saving.refresh();
      } catch (error) {
        // A blind review has begun or ended. Any other failure is told when something is saved.
        if (error.status === 404) return location.reload();
      }
    }
  }

  async reload() {
    await this.saving.inTurn(async () => {
      const { count, seconds } = this.grid;
      this.grid = this.view.grid = await fetchGrid();
      if (count !== this.grid.count || seconds !== this.grid.seconds) location.reload();
    });
    this.#takeExtras();
    this.keys.relist();
    this.video.load();
    this.saving.relay();
    await this.doubts.load();
    await this.spectrum.loadTypical();
  }

  draw({ stages = false } = {}) {
    this.#stagesChanged ||= stages;
    this.view.remember();
    this.detail.draw();
    this.video.follow();
    showEpoch(this);
    this.#frame ||= requestAnimationFrame(() => this.#render());
  }

  hint(text) {
    byId("hint").textContent = text;
    clearTimeout(this.#hintTimer);
    this.#hintTimer = setTimeout(() => fill(byId("hint")), HINT_MILLISECONDS);
  }

  #render() {
    this.overview.draw(this.#stagesChanged);
    if (this.#stagesChanged) showTotals(this);
    for (const name of ["zoom", "doubt"]) byId(name).value = this.view[name];
    this.#frame = 0;
    this.#stagesChanged = false;
  }

  #takeExtras() {
    const { grid } = this;
    grid.takeExtras(this.#extras);
    showAbout(grid);
    const notes = [...new Set([...grid.notes, ...this.#extras.notes])];
    Object.assign(byId("show-notes"), {
      hidden: !notes.length,
      textContent: `⚠ ${plural(notes.length, "note")}`,
      title: notes.join("\n"),
      onclick: () => ask("Notes on this recording", notes, null, { wide: true }),
    });
  }

  #bindControls() {
    const choose = (name, values, text) => {
      fill(
        byId(name),
        values.map((value) => element("option", { value }, text(value))),
      );
      byId(name).onchange = ({ target }) => {
        this.view[name] = Number(target.value);
        target.blur();
        if (name === "doubt") this.doubts.load().catch(this.fail);
        this.draw({ stages: true });
      };
    };
    choose("zoom", this.view.zooms, (seconds) => (seconds ? length(seconds) : "whole"));
    choose("doubt", DOUBTS, (share) => `${Math.round(100 * share)}% sure`);
    byId("doubt").parentElement.hidden = !this.grid.probabilities;
    for (const name of ["undo", "redo"]) byId(name).onclick = () => this.saving.retrace(name);
  }
}

async function start() {
  byId("recordings")?.addEventListener("change", ({ target }) => location.assign(target.value));
  let { ready, task } = await post("open");
  while (!ready) {
    const isOpening = task.title === "Opening";
    if ((await tasks.follow(task)).state !== "done" && isOpening) return;
    ({ ready, task } = await post("open"));
  }
  const page = new Page(await fetchGrid());
  bindActions(page, task);
  await page.loadRest();
}

start().catch((error) => problem.fail(error));
