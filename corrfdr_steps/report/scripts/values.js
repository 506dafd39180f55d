"use strict";
// The top genes' values: one gene by sample and group, and a heatmap.

const HEAT = ["#08519c", "#6baed6", "#f7f7f7", "#f4a266", "#b34700"];
const [HEAT_GENES, HEAT_REACH, HEAT_ROW] = [30, 2, 14];

/** Returns a function from a gene to its value in each sample, or undefined if the page lacks them. */
function valueSource({ values, samples }) {
  const places = new Map(Array.from(values?.genes ?? [], (gene, i) => [gene, i * samples.names.length]));
  return (gene) => (places.has(gene) ? values.cells.subarray(places.get(gene), places.get(gene) + samples.names.length) : undefined);
}

/** Returns the groups as { label, lines, colour, members }. With an interaction, each is split by its levels. */
function sampleGroups({ groups, levels, strata, strataLevels, pairs }) {
  const all = range(groups.length).sort((a, b) => (pairs ? collate(pairs[a], pairs[b]) : 0));
  return (strata ? strataLevels : [null])
    .flatMap((stratum) =>
      levels.map((name, i) => ({
        label: strata ? `${name}, ${stratum}` : name,
        lines: strata ? [name, stratum] : [name],
        colour: levelColour(i),
        members: all.filter((sample) => groups[sample] === name && (!strata || strata[sample] === stratum)),
      })))
    .filter(({ members }) => members.length);
}

const meanOf = (values) => {
  const seen = values.filter(Number.isFinite);
  return seen.reduce((sum, value) => sum + value, 0) / seen.length;
};

/** Returns each sample's place along the gene plot, its colour, and the axis. */
function sampleLayout(samples, groups) {
  if (!groups.length) {
    const place = samples.groups.map((value) => value ?? NaN);
    return { place, colour: place.map(() => levelColour(0)), axis: { title: samples.variable, range: extent(place) } };
  }
  const [place, colour] = [[], []];
  groups.forEach((group, i) => {
    const { members } = group;
    const width = Math.min(0.6, 0.06 * members.length);
    members.forEach((sample, k) => ([place[sample], colour[sample]] = [i + width * ((k + 0.5) / members.length - 0.5), group.colour]));
  });
  return { place, colour, axis: { title: samples.strata ? "" : samples.variable, range: [-0.5, groups.length - 0.5] } };
}

function geneView(data, page) {
  if (!data.values) return {};
  const { samples } = data;
  const valuesOf = valueSource(data);
  const groups = sampleGroups(samples);
  const layout = sampleLayout(samples, groups);
  const pairs = groups.length ? [...placesByKey(samples.pairs).values()].filter((pair) => pair.length === 2 && samples.groups[pair[0]] !== samples.groups[pair[1]]) : [];
  const x = (sample) => plot.x(layout.place[sample]);
  const y = (sample) => plot.y(valuesOf(page.focus)[sample]);

  const plot = new Plot("gene-plot", "The gene's value in each sample", () => {
    const values = valuesOf(page.focus);
    const isUpright = groups.flatMap(({ lines }) => lines).some((line) => plot.pen.measureText(line).width > (plot.width - 70) / groups.length - 4);
    const ticks = groups.length ? groups.map(({ lines }, i) => [i, ...lines.map((line) => (isUpright ? plot.fitted(line, UPRIGHT_ROOM) : line))]) : undefined;
    plot.axes({ ...layout.axis, ticks, isUpright }, { title: "normalised value", range: extent(values, 0.08) });
    for (const [a, b] of pairs) plot.line([x(a), y(a), x(b), y(b)], COLOUR.other);
    groups.forEach(({ members }, i) => {
      const mean = plot.y(meanOf(members.map((sample) => values[sample])));
      plot.line([plot.x(i - 0.32), mean, plot.x(i + 0.32), mean], COLOUR.soft, 1.5);
    });
    const radius = values.length > 60 ? 2.8 : 4.5;
    values.forEach((_, sample) => {
      plot.dot(x(sample), y(sample), radius, layout.colour[sample]);
      if (samples.flagged?.[sample]) plot.ring(x(sample), y(sample), radius + 3);
    });
  });
  plot.onHover((a, b) => {
    const sample = nearest(samples.names.length, x, y, a, b);
    return sample === undefined ? "" : `${sampleTitle(samples, sample)}\n${decimal(valuesOf(page.focus)[sample])}`;
  });

  function caption(values) {
    if (page.focus === undefined) return "Click a gene to see its value in each sample.";
    if (!values) return `The page holds values by sample for the top ${count(data.values.genes.length)} genes only.`;
    const gaps = values.filter(Number.isNaN).length;
    return [
      groups.length && "Each dot is a sample, and each bar a group's mean.",
      pairs.length && "Lines join pairs.",
      samples.flagged?.some(Boolean) && "A check flagged the ringed samples.",
      gaps && `${counted(gaps, "sample")} ${gaps === 1 ? "has" : "have"} no value.`,
    ].filter(Boolean).join(" ");
  }

  function show() {
    const values = valuesOf(page.focus);
    const isNone = page.focus === undefined;
    element("gene-title").textContent = isNone ? "" : geneTitle(data.genes, page.focus);
    element("gene-facts").textContent = isNone ? "" : geneFacts(data, page.focus, page.selection.rule.list).join("\n");
    element("gene-note").textContent = caption(values);
    element("gene-plot").hidden = !values;
    if (values) plot.draw();
  }

  return { onSelection: show, onFocus: show };
}

function standardised(values) {
  const mean = meanOf(values);
  const spread = Math.sqrt(meanOf(values.map((value) => (value - mean) ** 2)));
  return values.map((value) => (value - mean) / spread);
}

function heatmapView(data, page) {
  if (!data.values) return {};
  const { genes, samples } = data;
  const valuesOf = valueSource(data);
  const groups = sampleGroups(samples);
  const order = groups.length ? groups.flatMap(({ members }) => members) : range(samples.names.length).sort((a, b) => samples.groups[a] - samples.groups[b]);
  const held = new Set(data.values.genes);
  const top = 30;
  let [rows, left, width] = [[], 0, 0];

  /** Returns where a gene is highest: the group's number, or its direction. */
  function peak(gene) {
    if (genes.side) return -genes.side[gene];
    const means = groups.map(({ members }) => meanOf(members.map((sample) => valuesOf(gene)[sample])) || 0);
    return means.indexOf(Math.max(...means));
  }

  const plot = new Plot("heatmap", "The top selected genes' values in each sample", () => {
    const labels = rows.map((gene) => plot.fitted(geneLabel(genes, gene), Math.min(plot.width / 3, 170)));
    left = 8 + Math.max(...labels.map((label) => plot.pen.measureText(label).width));
    width = Math.min((plot.width - left) / order.length, 110);
    let start = left;
    for (const { label, colour, members } of groups) {
      const span = width * members.length;
      Object.assign(plot.pen, { fillStyle: colour }).fillRect(start, top - 9, span - 1, 6);
      plot.text(plot.fitted(label, span), start + span / 2, 9);
      start += span;
    }
    if (!groups.length) plot.text(`${samples.variable}, from low to high`, left, top - 10, "left");
    rows.forEach((gene, i) => {
      const values = standardised(valuesOf(gene));
      plot.text(labels[i], left - 6, top + (i + 0.5) * HEAT_ROW, "right", gene === page.focus && page.isFocusChosen ? COLOUR.up : COLOUR.ink);
      order.forEach((sample, k) => {
        plot.pen.fillStyle = Number.isNaN(values[sample]) ? "#9aa3ad" : rampColour(HEAT, 0.5 + values[sample] / (2 * HEAT_REACH));
        plot.pen.fillRect(left + k * width, top + i * HEAT_ROW, width > 8 ? width - 1 : width + 0.5, HEAT_ROW - 1);
      });
    });
    if (width < 11) return;
    order.forEach((sample, k) => plot.upright(plot.fitted(samples.names[sample], UPRIGHT_ROOM), left + (k + 0.5) * width, top + rows.length * HEAT_ROW + 4, "right", COLOUR.soft));
  });
  const at = (a, b) => [rows[Math.floor((b - top) / HEAT_ROW)], order[Math.floor((a - left) / width)]];
  plot.onHover((a, b) => {
    const [gene, sample] = at(a, b);
    if (gene === undefined || sample === undefined) return "";
    return `${geneTitle(genes, gene)}\n${sampleTitle(samples, sample)}\n${decimal(valuesOf(gene)[sample]) || "no value"}`;
  });
  plot.holder.addEventListener("click", (event) => {
    const [gene] = at(...plot.pointer(event));
    if (gene !== undefined) page.setFocus(gene);
  });

  function onSelection(selection) {
    rows = selection.rows.filter((gene) => held.has(gene)).slice(0, HEAT_GENES).sort((a, b) => peak(a) - peak(b));
    element("heat").hidden = !rows.length;
    const hasGaps = rows.some((gene) => valuesOf(gene).some(Number.isNaN));
    element("heat-key").replaceChildren(keyRamp(HEAT, `\u2212${HEAT_REACH}`, `${HEAT_REACH} sd from the gene's mean`), hasGaps ? keyEntry("#9aa3ad", "No value") : "");
    element("heat-note").textContent =
      `The ${rows.length < selection.rows.length ? `${rows.length} strongest of the ` : ""}selected genes. Chosen genes part the groups even when they are false, so this shows patterns and is no proof.`;
    const names = order.length <= 100 ? Math.min(90, 12 + 7.5 * Math.max(...samples.names.map((name) => name.length))) : 4;
    plot.holder.style.height = `${top + rows.length * HEAT_ROW + names}px`;
    if (rows.length) plot.draw();
  }

  return { onSelection, onFocus: () => rows.length && plot.draw() };
}
