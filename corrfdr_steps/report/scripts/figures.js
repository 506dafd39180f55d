"use strict";
// The selection's size, estimate, bound and forecast.

function figuresView(data, page) {
  const confidence = level(data.confidence);

  element("estimate").parentElement.hidden = !data.judge.false;
  element("repeat").parentElement.hidden = !data.judge.confirmed;

  function put(id, big, small, note) {
    element(id).replaceChildren(big, " ", make("small", {}, small));
    element(`${id}-note`).textContent = note;
  }

  function onSelection({ rule, rows, figures, partial }) {
    const { discoveries: size, fdp, fdp_low, fdp_high, false_at_most: most, confirmed } = figures;
    const up = rows.filter((gene) => data.genes.side?.[gene] > 0).length;
    const down = rows.filter((gene) => data.genes.side?.[gene] < 0).length;
    const sides = size && data.genes.side ? `${count(up)} up, ${count(down)} down` : `of ${count(data.genes.id.length + data.leftOut)} tested`;
    element("size").previousElementSibling.textContent = page.isRecommended ? "The recommended list" : `Your selection${rule.scope ? `: ${rule.scope.label}` : ""}`;
    put("size", count(size), size === 1 ? "gene" : "genes", sides);
    for (const id of ["estimate", "bound", "repeat"]) put(id, "\u2013", "", id === "bound" && size ? "no guarantee is given" : "");
    if (size && !Number.isNaN(fdp)) {
      put("estimate", count(fdp * size), `(${percent(fdp)})`, data.doubted ? "not to be trusted: see the cautions" : `${confidence} interval: ${count(fdp_low * size)} to ${count(fdp_high * size)}`);
    }
    if (size && !Number.isNaN(most)) {
      put("bound", count(most), `(${percent(most / size)})`, most < size ? `with no effect at all; ${confidence} confidence` : "nothing is guaranteed");
    }
    if (size && !Number.isNaN(confirmed)) {
      put("repeat", percent(confirmed), "", `${confidence} interval: ${percent(figures.confirmed_low)} to ${percent(figures.confirmed_high)}`);
    }
    element("above").hidden = !(whole(fdp * size) > most);
    element("partial").textContent = partial
      ? `Genes that this page does not hold may fit this choice too. The figures and the download are for the ${count(size)} that it holds.`
      : "";
  }

  return { onSelection };
}
