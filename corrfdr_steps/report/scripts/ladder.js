"use strict";
// The selection's ladder, in the words that ladder.py gives the page.

function rungOf(words, figures) {
  if (Number.isNaN(figures[0])) return { claim: words.absent, note: "", terms: "" };
  const [number, low, high] = figures.map(whole);
  const values = { count: number, low, high };
  const filled = (text = "") => text.replace(/\$(count|low|high)/g, (_, key) => count(values[key]));
  return { claim: filled(words[["none", "one"][number] ?? "some"]), note: filled(words.note), terms: words.terms ?? "", values };
}

const wordingOf = (data, { rule }) => data.wording[rule.scope?.claims ? "claimed" : "own"];

function rungs(data, selection) {
  const { discoveries: size, true_at_least: sure, fdp, fdp_low, fdp_high, confirmed, confirmed_low, confirmed_high } = selection.figures;
  const figures = {
    listed: [size, size, size],
    true: [sure, sure, size],
    matter: [fdp, fdp_high, fdp_low].map((share) => size * (1 - share)),
    confirmed: [confirmed, confirmed_low, confirmed_high].map((share) => size * share),
  };
  return Object.entries(figures).map(([name, own]) => ({ name, ...rungOf(wordingOf(data, selection)[name], own) }));
}

const sentenceOf = ({ claim, note, terms }) => claim && `${claim}${note && ` (${note})`}${terms}.`.replaceAll("`", "");

/** Says in which directions pasted genes were judged. */
const directionsOf = (data, selection) =>
  selection.rule.scope?.notFound ? sentenceOf(rungOf(wordingOf(data, selection).directions, Array(3).fill(selection.figures.opposed || 0))) : "";

function ladderView(data, page) {
  function origin({ rule, rows }) {
    const [up, down] = [1, -1].map((side) => count(rows.filter((gene) => data.genes.side?.[gene] === side).length));
    const chosen = page.isRecommended ? data.chosenBy : `by your choice${rule.scope ? `: ${shortened(rule.scope.label, 50)}` : ""}`;
    return rows.length && data.genes.side ? `${chosen}; ${up} up, ${down} down` : chosen;
  }

  function onSelection(selection) {
    const size = selection.rows.length;
    for (const { name, claim, note, values } of rungs(data, selection)) {
      const row = document.querySelector(`.ladder .${name}`);
      const [words, aside, bar] = ["b", "span", "i"].map((tag) => row.querySelector(tag));
      words.textContent = claim.replaceAll("`", "");
      aside.textContent = name === "listed" ? origin(selection) : note;
      bar.hidden = !values || !size;
      for (const [end, value] of Object.entries(values ?? {})) bar.style.setProperty(`--${end}`, `${(100 * value) / size}%`);
      // An emptied list keeps its rows' room, so that the controls stay where they are.
      if (size) row.hidden = !claim;
      row.classList.toggle("blank", !size && name !== "listed");
    }
    element("directions").textContent = size ? directionsOf(data, selection) : "";
    element("partial").textContent = selection.partial
      ? `Genes that this page does not hold may fit this choice too. The figures and the download are for the ${count(size)} that it holds.`
      : "";
  }

  return { onSelection };
}
