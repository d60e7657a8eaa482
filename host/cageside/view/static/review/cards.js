// The figures beside the plots: of the epoch at the cursor, and of the whole recording.

import { byId, count, element, facts, fill, plural } from "../shared/dom.js";
import { STAGES, paintChip } from "../shared/settings.js";
import { length } from "./clock.js";

const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;

function bar(stage, share, digits) {
  const filled = element("div");
  Object.assign(filled.style, { width: percent(share || 0, 1), background: STAGES[stage].colour });
  const figure = element("span", {}, Number.isNaN(share) ? "–" : percent(share, digits));
  return element(
    "div",
    { className: "bar" },
    STAGES[stage].label,
    element("div", {}, filled),
    figure,
  );
}

export function showEpoch({ sheet, view }) {
  const { cursor } = view;
  const onset = sheet.onset(cursor);
  const severalDays = sheet.clock.day(0) !== sheet.clock.day(sheet.onset(sheet.count - 1));
  byId("time").textContent =
    `${severalDays ? sheet.clock.date(onset) : ""} ${sheet.clock.time(onset)}`.trim();
  byId("place").textContent = `epoch ${count(cursor + 1)}`;
  paintChip(byId("stage"), sheet.stages[cursor]);
  byId("verdict").textContent = verdict(sheet, view);
  const bars = sheet.classes.map((stage, i) =>
    bar(stage, sheet.probabilities?.[cursor * sheet.classes.length + i]),
  );
  fill(byId("probabilities"), sheet.probabilities && bars);

  const flags = sheet.flags(cursor).join(", ").replace("bad_emg", "no EMG");
  const remarks = [
    sheet.second && `2nd scorer: ${STAGES[sheet.second.stages[cursor]].label}`,
    Number.isFinite(sheet.depth?.[cursor]) && `Depth ${sheet.depth[cursor].toFixed(2)}`,
    ...sheet
      .eventsBetween(onset, onset + sheet.seconds)
      .map(({ kind, text }) => `${kind}: ${text}`),
  ];
  fill(
    byId("remarks"),
    flags && element("span", { className: "flag" }, `${flags} `),
    remarks.filter(Boolean).join(" · "),
  );
}

function verdict(sheet, view) {
  const {
    cursor,
    selection: [first, last],
  } = view;
  const span = (epochs) => length(epochs * sheet.seconds);
  if (view.anchor !== null)
    return `${count(last - first + 1)} selected (${span(last - first + 1)})`;
  if (sheet.isCorrected(cursor)) {
    const was = sheet.scored[cursor];
    return was === sheet.stages[cursor] ? "✓ confirmed" : `✓ was ${STAGES[was].label}`;
  }
  const [from, to] = sheet.bout(cursor);
  return `bout of ${span(to - from + 1)}`;
}

export function showTotals({ sheet, view }) {
  const epochs = STAGES.map(() => 0);
  let [doubtful, compared, differing] = [0, 0, 0];
  for (let epoch = 0; epoch < sheet.count; epoch++) {
    epochs[sheet.stages[epoch]]++;
    doubtful += sheet.isDoubtful(epoch, view.doubt);
    compared += sheet.isComparable(epoch);
    differing += sheet.disagrees(epoch);
  }
  const scored = sheet.scheme.reduce((sum, stage) => sum + epochs[stage], 0);
  fill(
    byId("shares"),
    sheet.scheme.map((stage) => bar(stage, epochs[stage] / scored, 1)),
  );
  const agreement = compared ? percent(1 - differing / compared, 1) : "–";
  fill(
    byId("totals"),
    facts([
      scored < sheet.count && ["Artifact or unscored", count(sheet.count - scored)],
      (sheet.probabilities || sheet.quality) && ["Doubtful, to check", count(doubtful)],
      sheet.second && [
        element("span", { title: sheet.second.name }, "2nd scorer agrees"),
        agreement,
      ],
    ]),
  );
}

export function showAbout(sheet) {
  const start = sheet.clock.known && `${sheet.clock.date(0, true)}, ${sheet.clock.time(0, false)}`;
  const epochs = `${plural(sheet.count, "epoch")} of ${sheet.seconds} s`;
  const parts = [
    start,
    length(sheet.count * sheet.seconds),
    epochs,
    sheet.scoresFile.split(/[\\/]/).at(-1),
  ];
  Object.assign(byId("about"), {
    textContent: parts.filter(Boolean).join(" · "),
    title: sheet.scoresFile,
  });
  document.title = `${sheet.name} – Cageside`;
}
