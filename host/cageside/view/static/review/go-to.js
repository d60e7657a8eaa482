// Going to a time, or to an epoch by its number.

import { ask, textField } from "../shared/dialog.js";

const UNITS = { s: 1, min: 60, m: 60, h: 3600, d: 86400 };
const TIME = /^(?:(\d{4}-\d\d-\d\d)[ t]|day ?(\d+) )?(\d+):([0-5]\d)(?::([0-5]\d))? ?([ap]m)?$/;

/** The epoch that `text` names, or undefined if it is not in the recording. */
function findEpoch(text, grid, cursor) {
  const end = grid.onset(grid.count);
  const words = text.trim().toLowerCase();
  if (/^\d[\d,]*$/.test(words)) {
    const number = Number(words.replaceAll(",", ""));
    return number >= 1 && number <= grid.count ? number - 1 : undefined;
  }
  const elapsed = words.match(/^\+?(\d+(?:[.,]\d+)?) ?(s|min|m|h|d)$/);
  const onset = elapsed
    ? Number(elapsed[1].replace(",", ".")) * UNITS[elapsed[2]]
    : onClock(words, grid, cursor);
  return onset < end ? grid.epochAt(onset) : undefined;
}

function onClock(words, grid, cursor) {
  const [found, date, day, hours, minutes, seconds = 0, half] = words.match(TIME) ?? [];
  const { clock } = grid;
  if (!found || (clock.known && hours > 23)) return undefined;
  const hour = half ? (hours % 12) + (half === "pm" ? 12 : 0) : Number(hours);
  const second =
    hour * 3600 + minutes * 60 + Number(seconds) + (!clock.known && day ? (day - 1) * 86400 : 0);
  const onsets = clock.onsetsAt(second, grid.onset(grid.count));
  const here = grid.onset(cursor);
  const wanted = date
    ? Date.parse(date) / 86400e3
    : day
      ? clock.day(0) + (day - 1)
      : clock.day(here);
  const onThatDay = onsets.find((onset) => clock.day(onset) === wanted);
  return (
    onThatDay ??
    (date || day ? undefined : onsets.sort((a, b) => Math.abs(a - here) - Math.abs(b - here))[0])
  );
}

export async function goTo(page) {
  const { grid, view } = page;
  const field = textField("Time or epoch", grid.clock.time(grid.onset(view.cursor)));
  const target = () => findEpoch(field.value, grid, view.cursor);
  field.oninput = () =>
    field.setCustomValidity(target() === undefined ? "That is not in this recording." : "");
  const examples =
    "A time (14:30, day 2 14:30, 2026-03-02 14:30), time from the start (90 min), or an epoch (1200).";
  if (await ask("Go to", [field, examples], "Go")) {
    view.moveTo(target());
    page.draw();
  }
}
