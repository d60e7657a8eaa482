// One box: its line, its disk and its cages.

import { post } from "../shared/api.js";
import { button, byId, element, fill } from "../shared/dom.js";
import { Notice } from "../shared/notice.js";
import { settings } from "../shared/settings.js";
import { commandsFor } from "./commands.js";
import { Tile, listItems } from "./tile.js";

const STATES = { busy: "port in use", connecting: "connecting…" };

export class BoxPanel {
  #tiles = new Map();
  #told = null;

  constructor(number, scope, refresh) {
    const strip = (className = "") => element("div", { className, hidden: true, role: "status" });
    const commands = commandsFor(this, []);
    Object.assign(this, {
      number,
      scope,
      refresh,
      title: element("h2"),
      state: element("span", { className: "state" }),
      facts: element("span", { className: "muted fill" }),
      absence: strip("notice failed"),
      answer: new Notice(strip()),
      task: new Notice(strip()),
      warnings: element("ul", { className: "warnings" }),
      grid: element("div", { className: "tiles" }),
      buttons: [
        button("Mark all", commands.mark),
        button("Start all", commands.start),
        button("Stop all", commands.stop),
        button("Pull all", commands.pull),
      ],
    });
    const header = element("header", {}, this.title, this.state, this.facts, this.buttons);
    const parts = [
      header,
      this.absence,
      this.answer.holder,
      this.task.holder,
      this.warnings,
      this.grid,
    ];
    byId("boxes").append(element("section", { className: "box" }, parts));
  }

  show(box) {
    const connected = box.state === "connected";
    const pulling = box.task.state === "running";
    Object.assign(this, { name: box.name ?? box.port, folder: box.folder, connected });
    this.title.textContent = this.name;
    this.state.dataset.state = box.state;
    this.state.textContent = STATES[box.state] ?? box.state;
    this.facts.textContent = [...(box.facts ?? []), box.name && box.port]
      .filter(Boolean)
      .join(" · ");
    this.absence.hidden = !["lost", "busy"].includes(box.state);
    const since = box.name
      ? `Last heard ${box.silent} ago; a box that has power goes on recording.`
      : "Not heard yet.";
    this.absence.textContent = `${since} It will be shown as soon as it answers. ${box.problem}`;
    const empty =
      connected && !box.cages.length
        ? ["there are no cages yet; send some with: cageside box configure FILE"]
        : [];
    fill(this.warnings, listItems([...(box.warnings ?? []), ...empty]));
    for (const control of this.buttons) control.disabled = !connected;
    this.buttons.at(-1).disabled ||= pulling;
    this.#showTask(box.task);
    this.#showCages(box.cages, connected, pulling);
  }

  #showTask(task) {
    const ending = task.state === "running" ? null : task.serial;
    if (ending !== null && ending === this.#told) return;
    this.#told = ending;
    const cancel = () =>
      post(`boxes/${this.number}/cancel`).catch((error) => this.task.fail(error));
    const link = ({ name, number }) =>
      element("a", { href: `${settings.root}/review/${number}` }, `Review ${name}`);
    this.task.follow(task, cancel, ...(task.reviews ?? []).map(link));
    if (task.reviews?.length) byId("review-link").hidden = false;
  }

  #showCages(cages, connected, pulling) {
    const names = cages.map(({ name }) => name);
    if (names.join("/") !== [...this.#tiles.keys()].join("/")) {
      const kept = this.#tiles;
      this.#tiles = new Map(
        names.map((name) => [name, kept.get(name) ?? new Tile(this, name, this.scope)]),
      );
      fill(
        this.grid,
        [...this.#tiles.values()].map(({ holder }) => holder),
      );
    }
    for (const cage of cages) this.#tiles.get(cage.name).show(cage, connected, pulling);
  }
}
