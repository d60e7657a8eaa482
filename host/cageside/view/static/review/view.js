// Where the cursor is and how things are shown. A reload keeps it.

import { clamp } from "../shared/dom.js";
import { settings } from "../shared/settings.js";

export const EPOCHS_SHOWN = [1, 3, 5, 7, 9, 15, 31, 61, 121];
export const DOUBTS = [0.6, 0.7, 0.8, 0.9, 0.95, 0.99];
const ZOOM_SECONDS = [86400, 6 * 3600, 3600, 900];
const KEY = `cageside${settings.root}/${settings.number}`;

export class View {
  /** The other end of the selected range, or null. While `held`, it stays through any move. */
  anchor = null;
  held = false;
  /** Windows that take the place of the usual one: during a drag, and until the next move. */
  pinned = null;
  framed = null;
  /** A stage key brought the cursor here, so this epoch has not been looked at yet. */
  steppedOn = false;

  constructor(grid) {
    this.grid = grid;
    this.reset();
    this.cursor = grid.epochAt(grid.corrections.at ?? 0);
    try {
      Object.assign(this, JSON.parse(sessionStorage.getItem(KEY)));
    } catch {
      // A browser that forbids storage starts at the last correction each time.
    }
    this.moveTo(this.cursor);
  }

  reset() {
    const { signals, seconds } = this.grid;
    this.shown = signals?.kind !== "signals" ? 61 : seconds <= 5 ? 5 : seconds <= 15 ? 3 : 1;
    this.gains = (signals?.channels ?? []).map(() => 0);
    this.channel = null; // the one that the scale keys change; null is all
    this.filtered = false;
    this.zoom = 0; // seconds of overview; 0 is all
    this.doubt = 0.8;
  }

  remember() {
    const { cursor, shown, gains, channel, filtered, zoom, doubt } = this;
    try {
      sessionStorage.setItem(
        KEY,
        JSON.stringify({ cursor, shown, gains, channel, filtered, zoom, doubt }),
      );
    } catch {
      // See the constructor.
    }
  }

  moveTo(epoch, extend = false) {
    this.anchor = extend || this.held ? (this.anchor ?? this.cursor) : null;
    this.cursor = clamp(epoch, 0, this.grid.count - 1);
    Object.assign(this, { framed: null, steppedOn: false });
  }

  select(first, last) {
    Object.assign(this, { anchor: last, cursor: first, held: false, steppedOn: false });
    this.framed = null;
  }

  /** Select a stretch, and show all of it with an epoch on either side. */
  frame(first, last) {
    this.select(first, last);
    const shown = Math.min(Math.max(this.shown, last - first + 3), this.grid.count);
    const start = clamp(Math.ceil((first + last + 1 - shown) / 2), 0, this.grid.count - shown);
    this.framed = [start, start + shown];
  }

  deselect() {
    Object.assign(this, { anchor: null, held: false });
  }

  /** The first and last epoch that a stage key would set. */
  get selection() {
    const other = this.anchor ?? this.cursor;
    return [Math.min(other, this.cursor), Math.max(other, this.cursor)];
  }

  /** The epochs of the traces, from the first to one past the last. */
  get window() {
    if (this.pinned ?? this.framed) return this.pinned ?? this.framed;
    const shown = Math.min(this.shown, this.grid.count);
    const first = clamp(this.cursor - (shown >> 1), 0, this.grid.count - shown);
    return [first, first + shown];
  }

  get zooms() {
    return [
      0,
      ...ZOOM_SECONDS.filter((seconds) => seconds < 0.9 * this.grid.count * this.grid.seconds),
    ];
  }

  /** The epochs of the overview. It turns a page only when the cursor leaves it. */
  get overview() {
    const { count, seconds } = this.grid;
    const epochs = Math.min(count, Math.round(this.zoom / seconds) || count);
    const [first, last] = this.page ?? [0, 0];
    if (last - first !== epochs || this.cursor < first || this.cursor >= last) {
      const start = clamp(this.cursor - (epochs >> 1), 0, count - epochs);
      this.page = [start, start + epochs];
    }
    return this.page;
  }
}
