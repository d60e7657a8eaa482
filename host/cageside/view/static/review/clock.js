// Seconds from the first sample, as the clock on the wall of the animal room showed them.

import { settings } from "../shared/settings.js";

const DAY = 86400;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const TICK_SECONDS = [
  1,
  2,
  5,
  10,
  20,
  30,
  60,
  120,
  300,
  600,
  900,
  1800,
  3600,
  7200,
  10800,
  21600,
  43200,
  ...[1, 2, 7, 14, 28, 56].map((days) => days * DAY),
];
const two = (number) => String(Math.floor(number)).padStart(2, "0");

export function length(seconds) {
  if (seconds < 120) return `${+seconds.toFixed(1)} s`;
  const minutes = Math.round(seconds / 60);
  const hours = Math.floor(minutes / 60);
  const parts =
    hours >= 48 ? { d: Math.floor(hours / 24), h: hours % 24 } : { h: hours, min: minutes % 60 };
  return Object.entries(parts)
    .filter(([, value]) => value)
    .map(([unit, value]) => `${value} ${unit}`)
    .join(" ");
}

export class Clock {
  /** `faces` are [onset, reading at onset 0], one for each change of the clocks; none if unknown. */
  constructor(faces) {
    this.known = faces.length > 0;
    this.faces = this.known ? faces : [[0, 0]];
  }

  reading(onset) {
    return onset + (this.faces.findLast(([from]) => from <= onset) ?? this.faces[0])[1] + 1e-6;
  }

  time(onset, withSeconds = true) {
    const seconds = this.known ? ((this.reading(onset) % DAY) + DAY) % DAY : onset + 1e-6;
    const parts = [seconds / 3600, (seconds / 60) % 60, seconds % 60];
    return parts
      .slice(0, withSeconds ? 3 : 2)
      .map(two)
      .join(":");
  }

  date(onset, withYear = false) {
    if (!this.known) return "";
    if (settings.blind) return withYear ? "" : `day ${this.day(onset) + 1}`;
    const day = new Date(1000 * this.reading(onset));
    return `${day.getUTCDate()} ${MONTHS[day.getUTCMonth()]}${withYear ? ` ${day.getUTCFullYear()}` : ""}`;
  }

  /** At most about `most` round times between two onsets, each as [onset, text]. */
  ticks(start, stop, most) {
    const step =
      TICK_SECONDS.find((seconds) => (stop - start) / seconds <= most) ?? TICK_SECONDS.at(-1);
    return this.faces.flatMap(([from, face], i) => {
      const ticks = [];
      const end = Math.min(stop, this.faces[i + 1]?.[0] ?? stop);
      for (
        let at = Math.ceil((Math.max(start, from) + face) / step) * step;
        at - face < end;
        at += step
      ) {
        const isMidnight = this.known && at % DAY === 0;
        ticks.push([
          at - face,
          isMidnight ? this.date(at - face) : this.time(at - face, step < 60),
        ]);
      }
      return ticks;
    });
  }

  /** Every onset before `end` at which the clock reads `secondOfDay`. */
  onsetsAt(secondOfDay, end) {
    if (!this.known) return secondOfDay < end ? [secondOfDay] : [];
    return this.faces.flatMap(([from, face], i) => {
      const onsets = [];
      const first = from + ((((secondOfDay - Math.floor(from + face)) % DAY) + DAY) % DAY);
      for (let at = first; at < (this.faces[i + 1]?.[0] ?? end); at += DAY) onsets.push(at);
      return onsets;
    });
  }

  /** Calendar days since 1970. */
  day(onset) {
    return Math.floor(this.reading(onset) / DAY);
  }
}
