// Power against time and frequency, as a picture in the report's colour map.

import { quantile } from "../shared/canvas.js";
import { clamp } from "../shared/dom.js";
import { IS_RED } from "../shared/theme.js";

const VIRIDIS = [
  [68, 1, 84],
  [71, 44, 122],
  [59, 81, 139],
  [44, 113, 142],
  [33, 144, 141],
  [39, 173, 129],
  [92, 200, 99],
  [170, 220, 50],
  [253, 231, 37],
];
const COLOURS = IS_RED ? [0, 60, 150, 255].map((red) => [red, 0, 0]) : VIRIDIS;

/** `power` is in dB, a column after another, each from its lowest row. */
export function paintSpectrogram({ power, rows }, [low, high]) {
  const columns = power.length / rows;
  if (!columns) return null;
  const image = new ImageData(columns, rows);
  for (let i = 0; i < power.length; i++) {
    if (Number.isNaN(power[i])) continue;
    const place = clamp((power[i] - low) / (high - low || 1), 0, 0.9999) * (COLOURS.length - 1);
    const [below, above] = [COLOURS[Math.floor(place)], COLOURS[Math.floor(place) + 1]];
    const at = 4 * ((rows - 1 - (i % rows)) * columns + Math.floor(i / rows));
    for (let part = 0; part < 3; part++) {
      image.data[at + part] = below[part] + (above[part] - below[part]) * (place % 1);
    }
    image.data[at + 3] = 255;
  }
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

export const colourLimits = ({ power }) => [quantile(power, 0.2), quantile(power, 0.997)];
