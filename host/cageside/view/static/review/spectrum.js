// The spectrum of the epoch at the cursor, over the usual one of each stage. Power is on a
// square-root axis, on which delta does not flatten the rest.

import { box, fittedCanvas, line, prepare, write } from "../shared/canvas.js";
import { byId } from "../shared/dom.js";
import { STAGES } from "../shared/settings.js";
import { INK, IS_RED, RULE } from "../shared/theme.js";
import { brief, roundScale } from "../shared/trace.js";
import { get } from "./server.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [52, 18, 6, 18];
const HIGHEST_HZ = 25;
const RED_DASHES = [[1, 3], [7, 3], [3, 3]]; // one hue cannot tell the stages apart

export class Spectrum {
  #typical = [];
  #epoch = null;

  constructor({ grid: { signals } }) {
    if (!signals) return;
    this.bands = signals.kind === "bands";
    const what = this.bands ? "Band power" : `EEG power (${signals.unit}²/Hz)`;
    Object.assign(byId("spectrum-title"), {
      textContent: what,
      title: `The ${IS_RED ? "solid" : "black"} line is this epoch. The others are typical of each stage.`,
    });
    this.canvas = fittedCanvas(() => this.show(this.#epoch));
    byId("spectrum").append(this.canvas);
  }

  async loadTypical() {
    if (!this.canvas) return;
    this.#typical = (await get("typical")).spectra;
    this.show(this.#epoch);
  }

  show(epoch) {
    this.#epoch = epoch;
    const { pen, width, height } = prepare(this.canvas);
    // The scale holds still from epoch to epoch, unless one would not fit.
    const ceiling = roundScale(Math.max(1.4 * peak(this.#typical), peak(epoch ? [epoch] : [])) || 1);
    const tall = height - TOP - BOTTOM;
    const x = (hertz) => LEFT + (hertz / HIGHEST_HZ) * (width - LEFT - RIGHT);
    const y = (power) => TOP + tall * (1 - Math.sqrt(power / ceiling));
    for (let hertz = 0; hertz < HIGHEST_HZ; hertz += 4) {
      box(pen, RULE, Math.round(x(hertz)), TOP, 1, tall);
      write(pen, hertz === 24 ? "24 Hz" : hertz, x(hertz), height - 9, { align: "center" });
    }
    for (const share of tall < 70 ? [0, 0.25, 1] : [0, 0.04, 0.25, 1])
      write(pen, brief(share * ceiling), LEFT - 6, y(share * ceiling));

    const curve = ({ hertz, power }, colour, thickness, dashes = []) => {
      pen.setLineDash(dashes);
      line(pen, colour, thickness, hertz.length, (i) => x(hertz[i]), (i) => y(power[i]));
      if (this.bands) hertz.forEach((at, i) => box(pen, colour, x(at) - 2, y(power[i]) - 2, 4, 4));
    };
    this.#typical.forEach((usual, i) => {
      const { colour, label } = STAGES[usual.stage];
      const dashes = IS_RED ? RED_DASHES[usual.stage % RED_DASHES.length] : [];
      curve(usual, colour, 2, dashes);
      const row = TOP + 5 + 11 * i;
      line(pen, colour, 2, 2, (end) => width - 72 + 20 * end, () => row);
      write(pen, label, width - 48, row, { align: "left" });
    });
    if (epoch) curve(epoch, INK, 1.3);
  }
}

const peak = (spectra) =>
  Math.max(0, ...spectra.flatMap(({ power }) => [...power.filter(Number.isFinite)]));
