// One channel against time, drawn by uPlot.

import { FONT, GUTTER, INK, MUTED, RULE } from "./canvas.js";
import { element, fill } from "./dom.js";

export const RIGHT_MARGIN = 8;
const SCALES = [1, 1.5, 2, 3, 4, 5, 7.5];
const HEADROOM = 1.3;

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

/** uPlot leaves a gap for null and not for NaN, and cannot divide an axis as small as volts squared. */
export const inUnitsOf = (scale, values) =>
  Array.from(values, (value) => (Number.isNaN(value) ? null : value / scale));

export const axisStyle = {
  font: FONT,
  stroke: MUTED,
  grid: { show: false },
  ticks: { show: false },
};

/** A plot that keeps the size of `holder`, and has no cursor or legend of its own. */
export function fittedPlot(holder, options) {
  const size = () => ({ width: holder.clientWidth || 100, height: holder.clientHeight || 50 });
  const bare = { cursor: { show: false }, select: { show: false }, legend: { show: false } };
  const plot = new uPlot(
    { ...size(), ...bare, ...options },
    options.series.map(() => []),
    holder,
  );
  const observer = new ResizeObserver(() => plot.setSize(size()));
  observer.observe(holder);
  plot.hooks.destroy = [() => observer.disconnect()];
  return plot;
}

/** The axes are labelled afresh, since their scale may have changed though their range has not. */
export function replot(plot, data) {
  plot.setData(data);
  plot.redraw(false, true);
}

export class Trace {
  #span = [0, 1];
  #scale = 1;

  /** `levels` are values of whole epochs, drawn up from zero. `seconds` adds a time axis. */
  constructor(parent, { levels = false, seconds = false } = {}) {
    this.levels = levels;
    this.name = element("div", { className: "name" });
    this.holder = element("div", { className: "trace" }, this.name);
    parent.append(this.holder);
    const line = levels
      ? { paths: uPlot.paths.stepped({ align: 1 }), fill: "#1b1f2630" }
      : { pxAlign: 0 };
    const ago = (time) => brief(Math.round((time - this.#span[1]) * 10) / 10);
    this.plot = fittedPlot(this.holder, {
      padding: [2, RIGHT_MARGIN, 2, 0],
      scales: {
        x: { time: false, range: () => this.#span },
        y: { range: () => [levels ? 0 : -HEADROOM, HEADROOM] },
      },
      axes: [
        {
          ...axisStyle,
          size: seconds ? 20 : 0, // this uPlot draws no axis after one that is hidden
          gap: 3,
          splits: () => (seconds ? this.#secondsAgo() : []),
          values: (_, times) => times.map((time) => `${ago(time)} s`),
        },
        {
          ...axisStyle,
          size: GUTTER,
          grid: { stroke: `${RULE}aa`, width: 1 },
          space: 1,
          splits: () => (levels ? [1] : [-1, 0, 1]),
          values: (_, values) => values.map((value) => brief(value * this.#scale)),
        },
      ],
      series: [
        {},
        { stroke: INK, width: 1 / Math.sqrt(devicePixelRatio), points: { show: false }, ...line },
      ],
    });
  }

  label(name, ...remarks) {
    const notes = remarks.filter(Boolean).map((remark) => element("span", {}, remark));
    fill(this.name, element("b", {}, name), notes);
  }

  show({ start, step, values }, span, scale) {
    const shown = inUnitsOf(scale, values);
    if (this.levels && shown.length) shown.push(shown.at(-1));
    this.#span = span;
    this.#scale = scale;
    replot(this.plot, [shown.map((_, i) => start + i * step), shown]);
  }

  remove() {
    this.plot.destroy();
    this.holder.remove();
  }

  #secondsAgo() {
    const [start, stop] = this.#span;
    const step = [0.5, 1, 5].find((seconds) => (stop - start) / seconds < 11);
    return Array.from(
      { length: Math.round((stop - start) / step) - 1 },
      (_, i) => start + (i + 1) * step,
    );
  }
}
