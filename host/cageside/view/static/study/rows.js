// The study's table. Its fields are made once, so that an update never takes the caret away.

import { element, fill, plural, table } from "../shared/dom.js";
import { settings } from "../shared/settings.js";

const COLUMNS = {
  animal: "Animal",
  group: "Group",
  condition: "Condition",
  lights_on: "Lights on",
  lights_off: "Lights off",
  dose_time: "Dose time",
};

export class Rows {
  #rows = new Map();
  #layout = "";

  /** `save(number, column, text)` resolves to whether the cell was saved. */
  constructor(holder, save) {
    Object.assign(this, { holder, save });
  }

  show({ rows, editable }) {
    const layout = [editable, ...rows.map(({ number }) => number)].join();
    if (layout !== this.#layout) this.#build(rows, editable);
    this.#layout = layout;
    for (const row of rows) {
      const { link, fields, state, detail } = this.#rows.get(row.number);
      Object.assign(link, { textContent: row.name, title: row.path ?? "" });
      state.textContent = state.dataset.state = row.state;
      fill(detail, details(row).flatMap((part, i) => [i && " · ", part]));
      for (const field of fields) {
        if (!field.dataset.unsaved) field.value = row.cells[field.name];
      }
    }
  }

  #build(rows, editable) {
    const columns = settings.blind ? [] : Object.keys(COLUMNS);
    const partsOf = (row) => ({
      link: element("a", { href: `${settings.root}/review/${row.number}` }),
      fields: columns.map((column) => this.#field(row, column, editable)),
      state: element("span", { className: "state" }),
      detail: element("span", { className: "muted" }),
    });
    this.#rows = new Map(rows.map((row) => [row.number, partsOf(row)]));
    const headings = ["Recording", ...columns.map((column) => COLUMNS[column]), "State", ""];
    const lines = [...this.#rows.values()].map((row) => Object.values(row).flat());
    fill(this.holder, table(headings, lines));
  }

  #field({ number, name }, column, editable) {
    const field = element("input", { type: "text", name: column, readOnly: !editable });
    field.ariaLabel = `${COLUMNS[column]} of ${name}`;
    field.oninput = () => (field.dataset.unsaved = true);
    field.onchange = async () => {
      const text = field.value;
      const saved = await this.save(number, column, text);
      field.ariaInvalid = !saved;
      if (saved && field.value === text) delete field.dataset.unsaved;
    };
    field.onkeydown = (event) => {
      if (event.key !== "Enter") return;
      const same = [...this.holder.querySelectorAll(`input[name="${column}"]`)];
      const below = same[same.indexOf(field) + 1];
      if (event.ctrlKey || event.metaKey) return fillEmpty(same, field.value);
      if (below) below.select();
      else field.blur();
    };
    return field;
  }
}

function fillEmpty(fields, text) {
  for (const field of fields.filter(({ value, dataset }) => !value || dataset.unsaved)) {
    field.value ||= text;
    field.oninput();
    field.onchange();
  }
}

function details(row) {
  const names = (people) => people.join(" and ");
  const word = (text) => [" ", element("abbr", { title: settings.meanings[text] }, text)];
  const share = row.doubted < 0.001 ? "under 0.1" : (100 * row.doubted).toFixed(1);
  return [
    row.problem,
    row.hasLabels && "it has labels, which reports use until it is scored",
    row.signedOffBy?.length && `signed off by ${names(row.signedOffBy)}`,
    row.corrected &&
      plural(row.corrected, "correction") +
        (row.correctedBy.length ? ` by ${names(row.correctedBy)}` : ""),
    row.apart?.length &&
      `scored apart by ${names(row.apart.map((own) => own.name + (own.signedOff ? " ✓" : "")))}`,
    row.doubted && element("span", {}, `${share}% doubted:`, row.words.map(word)),
  ].filter(Boolean);
}
