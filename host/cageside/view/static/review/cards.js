// The figures beside the plots: of the epoch at the cursor, and of the whole recording.

import { byId, count, element, facts, fill, plural } from "../shared/dom.js";
import { FIRST_LAB_STAGE, STAGES, countedAs, explained, paintChip } from "../shared/settings.js";
import { length } from "./clock.js";

const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;

function bar(stage, share, digits) {
  const filled = element("div");
  Object.assign(filled.style, { width: percent(share || 0, 1), background: STAGES[stage].colour });
  const figure = element("span", {}, Number.isNaN(share) ? "–" : percent(share, digits));
  return element(
    "div",
    { className: "bar" },
    element("span", {}, STAGES[stage].label),
    element("div", {}, filled),
    figure,
  );
}

export function showEpoch({ grid, view }) {
  const { cursor } = view;
  const onset = grid.onset(cursor);
  const severalDays = grid.clock.day(0) !== grid.clock.day(grid.onset(grid.count - 1));
  byId("time").textContent =
    `${severalDays ? grid.clock.date(onset) : ""} ${grid.clock.time(onset)}`.trim();
  byId("place").textContent = `epoch ${count(cursor + 1)}`;
  paintChip(byId("stage"), grid.stages[cursor]);
  byId("verdict").textContent = verdict(grid, view);
  const bars = grid.classes.map((stage, i) =>
    bar(stage, grid.probabilities?.[cursor * grid.classes.length + i]),
  );
  fill(byId("probabilities"), grid.probabilities && bars);

  const remarks = [
    grid.second && `2nd scorer: ${STAGES[grid.second.stages[cursor]].label}`,
    Number.isFinite(grid.depth?.[cursor]) && `Depth ${grid.depth[cursor].toFixed(2)}`,
    ...grid
      .eventsBetween(onset, onset + grid.seconds)
      .map(({ kind, text }) => (text ? `${kind}: ${text}` : kind)),
  ];
  fill(
    byId("remarks"),
    grid.flags(cursor).map(explained),
    remarks.filter(Boolean).join(" · "),
  );
}

function verdict(grid, view) {
  const {
    cursor,
    selection: [first, last],
  } = view;
  const span = (epochs) => length(epochs * grid.seconds);
  if (view.anchor !== null)
    return `${count(last - first + 1)} selected (${span(last - first + 1)})`;
  if (grid.isCorrected(cursor)) {
    const was = grid.scored[cursor];
    return was === grid.stages[cursor] ? "✓ confirmed" : `✓ was ${STAGES[was].label}`;
  }
  const [from, to] = grid.bout(cursor);
  return `bout of ${span(to - from + 1)}`;
}

export function showTotals({ grid, doubts }) {
  const epochs = STAGES.map(() => 0);
  let [compared, differing] = [0, 0];
  for (let epoch = 0; epoch < grid.count; epoch++) {
    epochs[grid.stages[epoch]]++;
    compared += grid.isComparable(epoch);
    differing += grid.disagrees(epoch);
  }
  const scored = epochs.reduce((sum, own, stage) => sum + (STAGES[stage].isState ? own : 0), 0);
  const used = [...STAGES.keys()].filter((stage) => stage >= FIRST_LAB_STAGE && epochs[stage]);
  for (const stage of used.filter((own) => countedAs(own) !== own))
    epochs[countedAs(stage)] += epochs[stage];
  const left = `${count(doubts.epochsLeft)} in ${count(doubts.stretchesLeft)}`;
  fill(
    byId("shares"),
    [...grid.scheme, ...used].map((stage) => bar(stage, epochs[stage] / scored, 1)),
  );
  const agreement = compared ? percent(1 - differing / compared, 1) : "–";
  fill(
    byId("totals"),
    facts([
      scored < grid.count && ["Artifact or unscored", count(grid.count - scored)],
      (grid.probabilities || grid.quality) && ["Doubtful", `${left} stretch${doubts.stretchesLeft === 1 ? "" : "es"}`],
      grid.second && [
        element("span", { title: grid.second.name }, "2nd scorer agrees"),
        agreement,
      ],
    ]),
  );
}

export function showAbout(grid) {
  const start =
    grid.clock.known && [grid.clock.date(0, true), grid.clock.time(0, false)].filter(Boolean).join(", ");
  const epochs = `${plural(grid.count, "epoch")} of ${grid.seconds} s`;
  const parts = [
    start,
    length(grid.count * grid.seconds),
    epochs,
    grid.scoresFile.split(/[\\/]/).at(-1),
  ];
  Object.assign(byId("about"), {
    textContent: parts.filter(Boolean).join(" · "),
    title: [...parts.slice(0, -1), grid.scoresFile].filter(Boolean).join("\n"),
  });
  document.title = `${grid.name} – Cageside`;
}
