// Who is at this tab. Every request says so, and so every correction carries a name.

import { ask, checkbox, labelled, textField } from "./dialog.js";
import { byId } from "./dom.js";
import { settings } from "./settings.js";

const [WHO, TAB] = ["cageside-reviewer", "cageside-tab"];

/** A browser may forbid storage. Then the name is the viewer's own, and each load is a new tab. */
function stored(use) {
  try {
    return use();
  } catch {
    return null;
  }
}

// The tab's mark is in storage only between two pages, so that a duplicated tab does not get it.
const tab = stored(() => sessionStorage.getItem(TAB)) ?? crypto.randomUUID();
const takeMark = () => stored(() => sessionStorage.removeItem(TAB));
takeMark();
addEventListener("pageshow", takeMark);
addEventListener("pagehide", () => stored(() => sessionStorage.setItem(TAB, tab)));

const key = WHO + settings.root;
export const reviewer = stored(() =>
  JSON.parse(sessionStorage.getItem(key) ?? localStorage.getItem(key)),
) ?? { name: settings.reviewer ?? "", apart: false };
stored(() => sessionStorage.setItem(key, JSON.stringify(reviewer)));

export const reviewerHeaders = {
  "Cageside-Name": encodeURIComponent(reviewer.name),
  "Cageside-Apart": reviewer.apart,
  "Cageside-Tab": tab,
};

/** `settled` resolves once nothing is on its way to the disk under the old name. */
export function bindReviewer(settled = () => {}) {
  const control = byId("reviewer");
  control.textContent = `Scorer: ${reviewer.name || "unnamed"}${reviewer.apart ? ", apart" : ""}`;
  control.onclick = async () => {
    const name = Object.assign(textField("Your name", ""), { value: reviewer.name, maxLength: 40 });
    const apart = checkbox("Score apart, for a comparison between scorers");
    apart.input.checked = reviewer.apart;
    const why =
      "Apart, you see nobody else's corrections, and yours reach no report until they are adopted under Agreement.";
    if (!(await ask("Who is scoring?", [labelled(name), apart.label, why], "Continue"))) return;
    await settled();
    const chosen = JSON.stringify({ name: name.value.trim(), apart: apart.input.checked });
    stored(() => [sessionStorage, localStorage].forEach((store) => store.setItem(key, chosen)));
    location.reload();
  };
}
