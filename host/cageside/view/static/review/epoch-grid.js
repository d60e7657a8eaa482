// The stages of a recording: the score file's, with the corrections laid over them.

import { clamp } from "../shared/dom.js";
import { FIRST_LAB_STAGE, STAGES, countedAs, settings, takeLabStages } from "../shared/settings.js";
import { Clock } from "./clock.js";

export const NOT_CORRECTED = -1;

export class EpochGrid {
  events = [];
  #recorded = [];
  depth = null;

  constructor(described) {
    Object.assign(this, described);
    this.clock = new Clock(described.clock);
    this.scored = described.stages;
    this.overlay([]);
  }

  /** Lay on the saved corrections, then those on their way to the disk; say if anything changed. */
  overlay(pending) {
    const isNew = this.corrections !== this.laid;
    if (isNew) this.#takeCorrections();
    const corrected = new Int8Array(this.count).fill(NOT_CORRECTED);
    this.corrections.epochs.forEach((epoch, i) => (corrected[epoch] = this.corrections.stages[i]));
    for (const { first, last, stage } of pending)
      if (stage !== undefined) corrected.fill(stage, first, last + 1);
    const stages = this.scored.slice();
    let changed = false;
    for (let epoch = 0; epoch < this.count; epoch++) {
      if (corrected[epoch] !== NOT_CORRECTED) stages[epoch] = corrected[epoch];
      changed ||= corrected[epoch] !== this.corrected?.[epoch];
    }
    Object.assign(this, { corrected, stages });
    return changed || isNew;
  }

  #takeCorrections() {
    const { labStages, marked, notes } = (this.laid = this.corrections);
    takeLabStages(labStages);
    this.marked = new Set(marked);
    const written = notes.map(({ by, text, ...note }) => ({
      ...note,
      duration: 0,
      text: by ? `${text} (${by})` : text,
    }));
    const events = [...this.#recorded, ...written].sort((a, b) => a.onset - b.onset);
    // The overview draws its lower layer again whenever `events` is another array.
    const summary = JSON.stringify([this.#recorded.length, written]);
    if (summary !== this.eventsSummary) Object.assign(this, { events, eventsSummary: summary });
  }

  /** Depth has a time step of its own, and becomes the mean of each epoch. */
  takeExtras({ events, depth }) {
    this.#recorded = events;
    this.#takeCorrections();
    if (!depth) return;
    const [sums, counts] = [new Float32Array(this.count), new Float32Array(this.count)];
    depth.times.forEach((time, i) => {
      if (Number.isNaN(depth.values[i])) return;
      const reach = (depth.seconds / 2) * 0.99;
      for (let epoch = this.epochAt(time - reach); epoch <= this.epochAt(time + reach); epoch++) {
        sums[epoch] += depth.values[i];
        counts[epoch]++;
      }
    });
    this.depth = sums.map((sum, epoch) => sum / counts[epoch]);
  }

  onset(epoch) {
    return this.phase + epoch * this.seconds;
  }

  epochAt(onset) {
    return clamp(Math.floor((onset - this.phase) / this.seconds + 1e-6), 0, this.count - 1);
  }

  isCorrected(epoch) {
    return this.corrected[epoch] !== NOT_CORRECTED;
  }

  startsBout(epoch) {
    return epoch === 0 || this.stages[epoch] !== this.stages[epoch - 1];
  }

  /** The first and last epoch of the run of one stage. */
  bout(epoch) {
    let [first, last] = [epoch, epoch];
    while (!this.startsBout(first)) first--;
    while (last + 1 < this.count && !this.startsBout(last + 1)) last++;
    return [first, last];
  }

  /** The start of REM straight from wake, or of a stretch that the scorer found implausible. */
  isImplausible(epoch) {
    const [before, now] = [epoch - 1, epoch].map((e) => e >= 0 && STAGES[countedAs(this.stages[e])].label);
    const isFlagged = (e) => this.quality?.[e] & settings.flags.implausible && !this.isCorrected(e);
    return (before === "Wake" && now === "REM") || (isFlagged(epoch) && !isFlagged(epoch - 1));
  }

  /** Whether the second scorer has a stage here to compare with. */
  isComparable(epoch) {
    const other = this.second?.stages[epoch];
    return other !== undefined && STAGES[other].isState && STAGES[this.stages[epoch]].isState;
  }

  disagrees(epoch) {
    const own = this.stages[epoch];
    const other = this.second?.stages[epoch];
    if (own === other || !this.isComparable(epoch)) return false;
    const labels = [own, other].map((stage) => STAGES[stage].label);
    if (countedAs(own) === other || countedAs(other) === own) return false;
    if (Math.max(own, other) >= FIRST_LAB_STAGE) return true;
    return !(labels.includes("NREM") && labels.every((label) => label.startsWith("N")));
  }

  flags(epoch) {
    return Object.keys(settings.flags).filter(
      (name) =>
        this.quality?.[epoch] & settings.flags[name] ||
        (name === "artifact" && this.marked.has(epoch)),
    );
  }

  eventsBetween(start, stop) {
    return this.events.filter(
      ({ onset, duration }) => onset < stop && (onset >= start || onset + duration > start),
    );
  }
}
