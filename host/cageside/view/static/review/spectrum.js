// The spectrum of the epoch at the cursor, over the usual one of each stage. Power is on a
// square-root axis, on which delta does not flatten the rest.

import { INK, RULE } from "../shared/canvas.js";
import { byId } from "../shared/dom.js";
import { STAGES } from "../shared/settings.js";
import { axisStyle, brief, fittedPlot, inUnitsOf, replot, roundScale } from "../shared/trace.js";
import { get } from "./server.js";

export class Spectrum {
  #typical = [];
  #epoch = null;
  #ceiling = 1;

  constructor(page) {
    this.page = page;
    const { signals, scheme } = page.sheet;
    if (!signals) return;
    const bands = signals.kind === "bands";
    byId("spectrum-title").textContent =
      `${bands ? "Band power" : `EEG power (${signals.unit}²/Hz)`}`;
    byId("spectrum-key").hidden = false;
    const line = (stroke, width) => ({
      stroke,
      width,
      points: { show: bands, size: 5, fill: stroke },
    });
    this.plot = fittedPlot(byId("spectrum"), {
      padding: [6, 18, 0, 0],
      scales: { x: { time: false, range: () => [0, 25] }, y: { range: () => [0, 1] } },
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
        {
          ...axisStyle,
          size: 52,
          space: 1,
          splits: () => [0, 0.2, 0.5, 1],
          values: (_, values) => values.map((value) => brief(value ** 2 * this.#ceiling)),
        },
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
    const powers = [
      ...this.scheme.map((stage) => this.#typical.find((s) => s.stage === stage)),
      epoch,
    ];
    // The scale holds still from epoch to epoch, unless one would not fit.
    this.#ceiling = roundScale(
      Math.max(1.4 * peak(this.#typical), peak(epoch ? [epoch] : [])) || 1,
    );
    const column = (found) =>
      found?.power.length === hertz.length
        ? inUnitsOf(Math.sqrt(this.#ceiling), found.power.map(Math.sqrt))
        : hertz.map(() => null);
    replot(this.plot, [hertz, ...powers.map(column)]);
  }
}

const peak = (spectra) =>
  Math.max(0, ...spectra.flatMap(({ power }) => [...power.filter(Number.isFinite)]));
