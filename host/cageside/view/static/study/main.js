// The start page: a study's recordings and table, and the buttons that work on all of them.

import * as api from "../shared/api.js";
import { ask, checkbox, choice, labelled } from "../shared/dialog.js";
import { button, byId, element, fill, plural } from "../shared/dom.js";
import { Notice } from "../shared/notice.js";
import { bindReviewer } from "../shared/reviewer.js";
import { explained, settings } from "../shared/settings.js";
import { Tasks } from "../shared/tasks.js";
import { Rows } from "./rows.js";

const STATES = ["unscored", "scored", "doubted", "reviewed", "failed"];
const BASELINE_NAMES = /^(baseline|base|bl)$/i;
const problem = new Notice(byId("problem"));
const tasks = new Tasks("study", new Notice(byId("task")));
const post = (name, body) => api.post(`study/${name}`, body);
const link = (name, text, more) => element("a", { href: `${settings.root}/study/${name}`, ...more }, text);

let study = { rows: [] };
let chosenBaseline = null;
let queue = Promise.resolve();
let waiting = 0;

/** Requests that answer with the study go one at a time, so an old answer never wins. */
function update(request, lead = "") {
  waiting++;
  queue = queue.then(async () => {
    try {
      show(await request());
      return true;
    } catch (error) {
      problem.fail(error, lead);
      return false;
    } finally {
      waiting--;
    }
  });
  return queue;
}

const refresh = () => update(() => api.get("study"));
const rows = new Rows(byId("recordings"), async (number, column, text) => {
  const saved = await update(() => post("cell", { number, column, text }), "NOT saved: ");
  if (saved && document.querySelectorAll('[aria-invalid="true"]').length < 2) problem.clear();
  return saved;
});

function show(described) {
  study = described;
  rows.show(study);
  byId("title").textContent = study.title;
  document.title = `${study.title} – Cageside`;
  const counts = STATES.map((state) => [study.rows.filter((row) => row.state === state).length, state]);
  byId("about").textContent = [plural(study.rows.length, "recording")]
    .concat(counts.filter(([n]) => n).map((pair) => pair.join(" ")))
    .join(" · ");
  byId("blind").hidden = Boolean(study.locked);
  byId("advice").textContent = advice();
  fill(byId("words"), [...new Set(study.rows.flatMap((row) => row.words ?? []))].map(explained));
  showNotes();
  if (!settings.blind) showBaselines();
  document.body.dataset.ready = true;
}

function advice() {
  if (settings.blind)
    return "Names, groups, conditions, dates and events are hidden, and the order is shuffled. Click a recording to review it.";
  const table = study.editable
    ? `The table is saved as you type, in ${study.manifest ?? "study.csv in this folder"}. Enter moves down, and Ctrl+Enter fills a column's empty cells. Write times as 07:00; a dose also as 2026-03-02 10:30 or 30min.`
    : study.manifest
      ? `To change the table, edit ${study.manifest}, or save it as CSV.`
      : "To fill in the table, start the viewer with the recordings' folder.";
  return `Click a recording to review it. ${table}`;
}

function showNotes() {
  const unlisted = study.unlisted ?? [];
  const lines = [...study.notes, unlisted.length && `Not in the table: ${unlisted.join(", ")}`];
  const add = button("Add to the table", () => update(() => post("add")));
  const text = lines.filter(Boolean).map((line) => element("p", {}, line));
  fill(byId("notes"), element("div", {}, text), unlisted.length && study.editable && add);
  byId("notes").hidden = !text.length;
}

function showBaselines() {
  const conditions = [...new Set(study.rows.map((row) => row.cells.condition))].filter(Boolean);
  const scoredWith = study.rows.find((row) => row.baseline)?.baseline;
  const wanted = [chosenBaseline, scoredWith, conditions.find((name) => BASELINE_NAMES.test(name))];
  const option = (name) => element("option", { value: name }, name || "none");
  fill(byId("baseline"), ["", ...conditions].map(option));
  byId("baseline").value = wanted.find((name) => name === "" || conditions.includes(name)) ?? "";
  byId("baseline-choice").hidden = !conditions.length;
}

async function run(begin) {
  const controls = ["score", "export", "report"].map(byId).filter(Boolean);
  controls.forEach((control) => (control.disabled = true));
  try {
    await queue;
    const begun = await begin();
    const task = begun && (await tasks.follow(begun));
    if (task) tasks.offer(task, ...resultsOf(task));
    if (task) await refresh();
  } catch (error) {
    tasks.notice.fail(error);
  } finally {
    controls.forEach((control) => (control.disabled = false));
  }
}

const resultsOf = (task) => [
  task.report && link("report/index.html", "Open the report", { target: "_blank" }),
  task.workbook && link("report/study.xlsx", "Download the workbook", { download: "study.xlsx" }),
  task.exported && link("scores.zip", "Download the scores", { download: "scores.zip" }),
];

function checkSaved() {
  if (document.querySelector('[aria-invalid="true"]'))
    throw new Error("a cell of the table is not saved; correct it first");
}

async function score() {
  checkSaved();
  const unscored = study.rows.filter((row) => row.state === "unscored").length;
  const baseline = byId("baseline").value;
  const again = checkbox("Score the others again too");
  Object.assign(again.input, { checked: !unscored, disabled: !unscored });
  const lines = [
    `${plural(unscored, "recording")} ${unscored === 1 ? "has" : "have"} no scores.`,
    baseline
      ? `Each animal is calibrated on its ${baseline}, and its other recordings are scored against that.`
      : "The recordings of each animal are calibrated together, so check the Animal column first.",
    unscored < study.rows.length && again.label,
    unscored < study.rows.length &&
      "All of an animal's recordings are scored together. Corrections are kept; signatures, and anchors from --labels, are not.",
  ];
  return (await ask("Score", lines, "Score")) && post("score", { baseline, again: again.input.checked });
}

async function exportScores() {
  const layout = choice("Layout", study.layouts);
  const about = "Every recording's scores, with its corrections, in one ZIP file.";
  return (await ask("Export", [labelled(layout), about], "Export")) && post("export", { layout: layout.value });
}

async function toggleBlind() {
  const [title, effect, action] = settings.blind
    ? ["End the blind review?", "Names, groups and conditions will be shown again, in every tab.", "End"]
    : ["Review blind?", "Names, groups, conditions, dates, and trigger against sham are hidden in every tab, and the order is shuffled. Close any tab that shows them.", "Begin"];
  if (!(await ask(title, [effect], action))) return;
  await queue;
  await post("blind", { blind: !settings.blind });
  location.reload();
}

bindReviewer(() => queue);
byId("blind").onclick = () => toggleBlind().catch((error) => problem.fail(error));
if (!settings.blind) {
  byId("baseline").onchange = ({ target }) => (chosenBaseline = target.value);
  byId("score").onclick = () => run(score);
  byId("export").onclick = () => run(exportScores);
  byId("report").onclick = () =>
    run(() => {
      checkSaved();
      return post("report", { baseline: byId("baseline").value });
    });
}
addEventListener("beforeunload", (event) => {
  if (waiting && document.querySelector("[data-unsaved]")) event.preventDefault();
});
addEventListener("focus", refresh);
addEventListener("pageshow", ({ persisted }) => persisted && refresh());
refresh();
run(async () => {
  const task = await api.get("study/task");
  return (task.state === "running" || task.report) && task;
});
