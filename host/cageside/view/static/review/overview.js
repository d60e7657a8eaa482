// The whole recording, or hours of it, on three canvases, so that a step or an edit draws little.

import { latestOnly } from "../shared/api.js";
import { box, prepare, quantile } from "../shared/canvas.js";
import { byId, clamp } from "../shared/dom.js";
import { ACCENT, INK, PAPER } from "../shared/theme.js";
import { overviewRows } from "./overview-rows.js";
import { pointerX, rangeOf } from "./range.js";
import { get } from "./server.js";
import { colourLimits, paintSpectrogram } from "./spectrogram.js";

const GAP = 2;
const TOP = 8;
const LEAST_DRAG = 4; // pixels

export class Overview {
  #drawn = "";
  #fetched = "";
  #beneath = [];
  #measured = null;
  #limits = null;

  constructor(page) {
    this.page = page;
    this.holder = byId("overview");
    this.ready = new Promise((resolve) => (this.announce = resolve));
    [this.signals, this.stages, this.marker] = this.holder.children;
    const follow = (event, extend) => {
      page.view.moveTo(this.#range.epochAt(pointerX(event, this.holder)), extend);
      page.draw();
    };
    let pressedAt = 0;
    this.holder.onpointerdown = (event) => {
      this.holder.setPointerCapture(event.pointerId);
      pressedAt = event.clientX;
      follow(event, event.shiftKey);
    };
    this.holder.onpointermove = (event) => {
      if (!this.holder.hasPointerCapture(event.pointerId)) return;
      // A pixel may be minutes wide, so a click that slips must not select.
      if (Math.abs(event.clientX - pressedAt) > LEAST_DRAG) pressedAt = Infinity;
      if (pressedAt === Infinity) follow(event, true);
    };
  }

  get #range() {
    return rangeOf(this.page.grid, this.page.view.overview, this.holder.clientWidth);
  }

  draw(changed) {
    const range = this.#range;
    const key = [range.first, range.last, range.width, this.holder.clientHeight].join();
    if (changed || key !== this.#drawn) this.#drawRows(range);
    this.#drawn = key;
    this.#drawCursor(range);
    this.#fetch();
  }

  #fetch = latestOnly(async () => {
    const { grid } = this.page;
    const { first, last } = this.#range;
    const query = { start: grid.onset(first), stop: grid.onset(last) };
    const key = JSON.stringify(query);
    if (key === this.#fetched) return;
    this.#fetched = key;
    if (grid.signals) await get("overview", query).then((m) => this.#take(m), this.page.fail);
    this.holder.dataset.ready = true;
    this.announce();
  });

  #take(measured) {
    // The first limits are kept, so that a colour means one power at every zoom.
    if (!Number.isFinite(this.#limits?.power[0])) {
      const positive = measured.emg?.filter((value) => value > 0) ?? [];
      this.#limits = {
        power: colourLimits(measured),
        emg: [0.01, 0.995].map((q) => quantile(positive, q)),
      };
    }
    const picture = paintSpectrogram(measured, this.#limits.power);
    this.#measured = { ...measured, picture, emgLimits: this.#limits.emg };
    this.#drawRows(this.#range);
  }

  #drawRows(range) {
    const { pen, height } = prepare(this.stages);
    const rows = overviewRows(this.page, range, this.#measured);
    const total = (key) => rows.reduce((sum, row) => sum + (row[key] ?? 0), 0);
    const share = () =>
      Math.max(0, height - TOP - GAP * rows.length - total("height")) / (total("weight") || 1);
    for (const row of rows.filter(({ least, weight }) => least > weight * share()))
      Object.assign(row, { height: row.least, weight: 0 });
    const unit = share();
    const { grid } = this.page;
    const inputs = [
      grid,
      grid.events,
      this.#measured,
      unit,
      rows.length,
      range.first,
      range.last,
      range.width,
    ];
    const isStale = inputs.some((input, i) => input !== this.#beneath[i]);
    const lowerPen = isStale && prepare(this.signals).pen;
    this.#beneath = inputs;
    let top = TOP;
    for (const row of rows) {
      const tall = row.height ?? Math.floor(row.weight * unit);
      if (row.editable || isStale) row.draw(row.editable ? pen : lowerPen, top, tall);
      top += tall + GAP;
    }
  }

  #drawCursor(range) {
    const { pen, height } = prepare(this.marker);
    const { view } = this.page;
    const tall = height - TOP - 18;
    const shade = (colour, first, last) => {
      const [from, to] = [first, last].map((epoch) =>
        range.edge(clamp(epoch, range.first, range.last)),
      );
      box(pen, colour, from, TOP, to - from, tall);
    };
    shade(`${INK}22`, ...view.window);
    if (view.anchor !== null) shade(`${ACCENT}55`, view.selection[0], view.selection[1] + 1);
    const x = Math.round(range.edge(view.cursor + 0.5));
    box(pen, PAPER, x - 1, TOP, 3, tall);
    box(pen, INK, x, TOP, 1, tall);
    pen.fill(new Path2D(`M${x - 4.5} 1 h10 l-5 7 z`));
  }
}
