// Drawing in CSS pixels, sharp on any screen.

import { MUTED } from "./theme.js";

export const GUTTER = 72; // left of every time axis
export const FONT = "11px system-ui, sans-serif";

/** Clear a canvas, and give its context with the size that it has on the page. */
export function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) {
    Object.assign(canvas, { width: across, height: down });
  }
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.textBaseline = "middle";
  return { pen, width, height };
}

export function write(pen, text, x, y, { align = "right", colour = MUTED, font = FONT } = {}) {
  Object.assign(pen, { textAlign: align, fillStyle: colour, font });
  pen.fillText(text, x, y);
}

export function box(pen, colour, x, y, width, height) {
  pen.fillStyle = colour;
  pen.fillRect(x, y, width, height);
}

export const rowLabel = (pen, text, y) => write(pen, text, GUTTER - 6, y);

/** The value below which `share` of the finite `values` lie, judged from a sample of them. */
export function quantile(values, share) {
  const stride = Math.ceil(values.length / 20000) | 1;
  const some = values.filter((value, i) => i % stride === 0 && Number.isFinite(value));
  return Float64Array.from(some).sort()[Math.floor(share * (some.length - 1))];
}

/** A line through `count` points, broken where `y` is not a number. */
export function line(pen, colour, width, count, x, y) {
  pen.beginPath();
  for (let i = 0, joined = false; i < count; i++) {
    const down = y(i);
    if (Number.isFinite(down)) pen[joined ? "lineTo" : "moveTo"](x(i), down);
    joined = Number.isFinite(down);
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "bevel" });
  pen.stroke();
}

/** A canvas that fills its parent, and calls `draw` when its size changes. */
export function fittedCanvas(draw) {
  const canvas = Object.assign(document.createElement("canvas"), { className: "fitted" });
  new ResizeObserver(draw).observe(canvas);
  return canvas;
}
