"use strict";
// The volcano and MA plots. A table without effects gets its genes in the table's order.

const MOST_NAMED_GENES = 6;

const effectInterval = ({ effect_low, effect_high }, gene) =>
  Number.isFinite(effect_low?.[gene]) ? `${decimal(effect_low[gene])} to ${decimal(effect_high[gene])}` : "";

function geneFacts(data, gene, list) {
  const { effect, p } = data.genes;
  const change = Number.isFinite(effect?.[gene]) ? [`${data.effectUnit}: ${decimal(effect[gene])}`] : [];
  return [...change, `p ${chance(p[gene])}, FDR ${chance(data.lists[list].q[gene])}`];
}

/** Returns the plots that these genes allow, each with its name and axes. */
function scatterKinds({ genes, effectUnit }) {
  const axis = (title, values) => ({ title, values, range: extent(values) });
  const evidence = axis("\u2212log10 p", genes.p.map((p) => -Math.log10(Math.max(p, 2.3e-308))));
  evidence.range[0] = 0;
  if (!genes.effect) return [{ name: "plot of p by row", across: axis("row of the table", genes.row), up: evidence }];
  const effect = axis(effectUnit, genes.effect);
  const volcano = { name: "volcano plot", across: effect, up: evidence };
  return genes.mean ? [volcano, { name: "MA plot", across: axis("mean level", genes.mean), up: effect }] : [volcano];
}

function scatterView(data, page) {
  const { genes } = data;
  const length = genes.id.length;
  const kinds = scatterKinds(data);
  let kind = kinds[0];
  const x = (gene) => plot.x(kind.across.values[gene]);
  const y = (gene) => plot.y(kind.up.values[gene]);

  /** Draws each pixel's genes once, which keeps 60,000 of them quick. */
  function mark(rows, radius, colour) {
    const inked = new Uint8Array(plot.width * plot.height);
    for (const gene of rows) {
      const [a, b] = [x(gene), y(gene)];
      const pixel = Math.floor(b) * plot.width + Math.floor(a);
      if (inked[pixel] !== 0) continue;
      inked[pixel] = 1;
      plot.dot(a, b, radius, colour);
    }
  }

  function drawLimits(least) {
    const { left, right, top, bottom } = plot.area;
    for (const limit of [least, -least]) {
      const [a, b] = [plot.x(limit), plot.y(limit)];
      if (kind.across.values === genes.effect && a > left) plot.line([a, top, a, bottom], COLOUR.soft, 1, [4, 4]);
      if (kind.up.values === genes.effect && b < bottom) plot.line([left, b, right, b], COLOUR.soft, 1, [4, 4]);
    }
  }

  const plot = new Plot("scatter", "Every gene's evidence and effect, with the selected ones coloured", () => {
    const { rule, rows, holds } = page.selection;
    plot.axes(kind.across, kind.up);
    mark(range(length).filter((gene) => !holds[gene]), 1.2, COLOUR.other);
    const radius = rows.length > 3000 ? 1.3 : rows.length > 300 ? 1.9 : 2.6;
    plot.pen.globalAlpha = 0.75;
    for (const isUp of [false, true]) mark(rows.filter((gene) => genes.side?.[gene] > 0 === isUp), radius, isUp ? COLOUR.up : COLOUR.down);
    plot.pen.globalAlpha = 1;
    if (rule.effect) drawLimits(rule.effect);
    if (page.focus === undefined) return;
    plot.ring(x(page.focus), y(page.focus), 5.5);
    plot.keepClear([page.focus, ...rows.slice(0, 200)].map((gene) => [x(gene), y(gene)]), 1);
    for (const gene of new Set([page.focus, ...rows.slice(0, MOST_NAMED_GENES)])) {
      plot.name(shortened(geneLabel(genes, gene), 18), x(gene), y(gene), 8, gene === page.focus);
    }
  });

  plot.onHover((a, b) => {
    const gene = nearest(length, x, y, a, b);
    return gene === undefined ? "" : [geneTitle(genes, gene), ...geneFacts(data, gene, page.selection.rule.list)].join("\n");
  });
  plot.onDrag(
    (left, top, right, bottom) => {
      const rows = range(length).filter((gene) => x(gene) >= left && x(gene) <= right && y(gene) >= top && y(gene) <= bottom);
      const partial = kind.up.values === genes.effect || bottom >= plot.y(-Math.log10(data.leastLeftOut));
      document.activeElement.blur();
      page.setRule(ruleFor(page.selection.rule, { rows, partial, label: `A region of the ${kind.name}`, words: `in a region of the ${kind.name}` }));
    },
    (a, b) => {
      const gene = nearest(length, x, y, a, b);
      if (gene !== undefined) page.setFocus(gene);
    },
  );

  element("view").hidden = kinds.length < 2;
  element("view").addEventListener("input", ({ target }) => {
    kind = kinds[target.value];
    plot.draw();
  });
  const key = genes.side ? [[COLOUR.up, data.sides[0]], [COLOUR.down, data.sides[1]]] : [[COLOUR.down, "Selected"]];
  element("plot-key").append(...[...key, [COLOUR.other, "Not selected"]].map((entry) => keyEntry(...entry)));

  return {
    plot,
    onFocus: () => plot.draw(),
    onSelection({ rule, rows }) {
      element("plain-p").hidden = !rows.length || rule.evidence !== "fdr" || data.lists[rule.list].column !== "q_decorrelated";
      plot.draw();
    },
  };
}
