// Signing off, and the agreement of people who scored apart.

import { ask } from "../shared/dialog.js";
import { button, byId, count, element, plural, table } from "../shared/dom.js";
import { reviewer } from "../shared/reviewer.js";
import { get } from "./server.js";

const percent = (share) => (Number.isFinite(share) ? `${(100 * share).toFixed(1)}%` : "–");

export function bindScorers(page) {
  byId("sign-off").onclick = () => signOff(page);
  byId("agreement").hidden = reviewer.apart;
  byId("agreement").onclick = () => showAgreement(page).catch(page.fail);
}

async function signOff(page) {
  const left = page.doubts.epochsLeft;
  const lines = [
    left ? `Doubtful and still unchecked: ${plural(left, "epoch")}.` : "No doubtful epoch is left.",
    "A later correction or rescoring takes the signature off again.",
  ];
  if (await ask(`Sign off as ${reviewer.name}?`, lines, "Sign off")) page.saving.send("sign-off");
}

async function showAgreement(page) {
  await page.saving.settled;
  const { scorers, pairs } = await get("agreement");
  const how = "To score apart, press the Scorer button, give your name and tick Score apart.";
  if (!scorers.length) return ask("Agreement", ["Nobody has scored this one apart.", how], null);
  const adopt = async (name) => {
    document.querySelector("dialog").close();
    const effect = "They take the place of the shared corrections, which reports and exports use.";
    if (await ask(`Adopt ${name}'s corrections?`, [effect], "Adopt"))
      page.saving.send("adopt", { name });
  };
  const people = scorers.map(({ name, set, signedOff }) => [
    name,
    count(set),
    signedOff ? "yes" : "no",
    element("a", { href: `?${new URLSearchParams({ second: name })}` }, "Show as 2nd scorer"),
    button(`Adopt ${name}'s`, () => adopt(name)),
  ]);
  const figures = pairs.map(({ names, epochs, accuracy, kappa, set, alike }) => [
    names.join(" and "),
    `${percent(accuracy)} of ${count(epochs)}`,
    kappa?.toFixed(3) ?? "–",
    `${percent(alike / set)} of ${count(set)}`,
  ]);
  const content = [
    table(["Scored apart", "Epochs set", "Signed off", "", ""], people),
    pairs.length && table(["Between", "All epochs", "Kappa", "Epochs that either set"], figures),
    pairs.length
      ? "Both began from the same scores, so epochs that neither set agree by themselves. The last column leaves those out."
      : `It takes a second scoring to compare with. ${how}`,
  ];
  return ask("Agreement", content, null, { wide: true });
}
