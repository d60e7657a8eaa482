// One channel against time.

import { GUTTER, box, fittedCanvas, line, prepare, rowLabel, write } from "./canvas.js";
import { element, fill } from "./dom.js";
import { INK, RULE } from "./theme.js";

export const RIGHT_MARGIN = 8;
const SCALES = [1, 1.5, 2, 3, 4, 5, 7.5];
const HEADROOM = 1.3;
const AXIS_HEIGHT = 18;

/** The round number that is `steps` above the first one to hold `value`. */
export function roundScale(value, steps = 0) {
  const decade = Math.floor(Math.log10(value));
  const within = SCALES.findIndex((scale) => scale * 10 ** decade >= value * 0.999);
  const rung = (within < 0 ? SCALES.length : within) + steps;
  const up = Math.floor(rung / SCALES.length);
  return SCALES[rung - up * SCALES.length] * 10 ** (decade + up);
}

export function brief(value) {
  const size = Math.abs(value);
  const plain = !size || (size >= 1e-3 && size < 1e5);
  return (plain ? String(+value.toPrecision(3)) : value.toExponential(1)).replace("-", "−");
}

export class Trace {
  #shown = null;

  /** `levels` are values of whole epochs, drawn up from zero. `seconds` adds a time axis. */
  constructor(parent, { levels = false, seconds = false } = {}) {
    Object.assign(this, { levels, seconds, name: element("div", { className: "name" }) });
    this.canvas = fittedCanvas(() => this.#draw());
    this.holder = element("div", { className: "trace" }, this.name, this.canvas);
    parent.append(this.holder);
  }

  label(name, ...remarks) {
    const notes = remarks.filter(Boolean).map((remark) => element("span", {}, remark));
    fill(this.name, element("b", {}, name), notes);
  }

  show(trace, span, scale) {
    this.#shown = { ...trace, span, scale };
    this.#draw();
  }

  remove() {
    this.holder.remove();
  }

  #draw() {
    if (!this.#shown) return;
    const { start, step, values, span, scale } = this.#shown;
    const { pen, width, height } = prepare(this.canvas);
    const [wide, tall] = [width - GUTTER - RIGHT_MARGIN, height - 4 - this.seconds * AXIS_HEIGHT];
    const lowest = this.levels ? 0 : -HEADROOM;
    const x = (time) => GUTTER + ((time - span[0]) / (span[1] - span[0])) * wide;
    const y = (value) => 2 + (tall * (HEADROOM - value / scale)) / (HEADROOM - lowest);
    for (const level of this.levels ? [1] : tall < 44 ? [-1, 1] : [-1, 0, 1]) {
      box(pen, `${RULE}aa`, GUTTER, Math.round(y(level * scale)), wide, 1);
      rowLabel(pen, brief(level * scale), Math.max(6, y(level * scale)));
    }
    if (this.seconds) drawSecondsAgo(pen, span, x, height - AXIS_HEIGHT / 2);

    pen.save();
    pen.beginPath();
    pen.rect(GUTTER, 2, wide, tall);
    pen.clip();
    const at = (i) => x(start + i * step);
    if (this.levels) {
      values.forEach((v, i) => box(pen, `${INK}30`, at(i), y(v), at(i + 1) - at(i), y(0) - y(v)));
      line(pen, INK, 1, 2 * values.length, (i) => at((i + 1) >> 1), (i) => y(values[i >> 1]));
    } else line(pen, INK, 1 / devicePixelRatio, values.length, at, (i) => y(values[i]));
    pen.restore();
  }
}

function drawSecondsAgo(pen, [start, stop], x, y) {
  const step = [0.5, 1, 5].find((seconds) => (stop - start) / seconds < 11);
  for (let ago = step; ago < stop - start - step / 2; ago += step)
    write(pen, `${brief(-ago)} s`, x(stop - ago), y, { align: "center" });
}
