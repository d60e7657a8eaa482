// The spectrum of the epoch at the cursor, over the usual one of each stage.

import { INK, RULE } from "../shared/canvas.js";
import { byId } from "../shared/dom.js";
import { STAGES } from "../shared/settings.js";
import { axisStyle, brief, fittedPlot, roundScale, withGaps } from "../shared/trace.js";
import { get } from "./server.js";

export class Spectrum {
  #typical = [];
  #epoch = null;

  constructor(page) {
    this.page = page;
    const { signals, scheme } = page.sheet;
    if (!signals) return;
    const bands = signals.kind === "bands";
    byId("spectrum-title").textContent = `${bands ? "Band power" : `EEG power (${signals.unit}²/Hz)`}, and each stage's`;
    const line = (stroke, width) => ({ stroke, width, points: { show: bands, size: 5, fill: stroke } });
    this.plot = fittedPlot(byId("spectrum"), {
      padding: [6, 18, 0, 0],
      scales: { x: { time: false, range: () => [0, 25] }, y: { range: (_, low, high) => [0, this.#ceiling(high)] } },
      axes: [
        {
          ...axisStyle,
          size: 20,
          gap: 3,
          space: 1,
          grid: { stroke: RULE, width: 1 },
          splits: () => [0, 4, 8, 12, 16, 20, 24],
          values: (_, values) => values.map((hertz) => (hertz === 24 ? "24 Hz" : hertz)),
        },
        { ...axisStyle, size: 48, space: 24, values: (_, values) => values.map(brief) },
      ],
      series: [{}, ...scheme.map((stage) => line(STAGES[stage].colour, 2)), line(INK, 1.3)],
    });
    this.scheme = scheme;
  }

  async loadTypical() {
    if (!this.plot) return;
    this.#typical = (await get("typical")).spectra;
    this.show(this.#epoch);
  }

  show(epoch) {
    this.#epoch = epoch;
    const hertz = Array.from(epoch?.hertz ?? []);
    const powers = [...this.scheme.map((stage) => this.#typical.find((s) => s.stage === stage)), epoch];
    const column = (found) => (found?.power.length === hertz.length ? withGaps(found.power) : hertz.map(() => null));
    this.plot.setData([hertz, ...powers.map(column)]);
  }

  /** The scale holds still from epoch to epoch, unless one would not fit. */
  #ceiling(highest) {
    const usual = Math.max(0, ...this.#typical.flatMap(({ power }) => [...power.filter(Number.isFinite)]));
    return roundScale(Math.max(1.5 * usual, highest ?? 0) || 1);
  }
}
