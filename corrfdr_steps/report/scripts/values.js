"use strict";
// The top genes' values: one gene by sample and group, and a heatmap.

const HEAT = ["#08519c", "#6baed6", "#f7f7f7", "#f4a266", "#b34700"];
const [HEAT_GENES, HEAT_REACH, HEAT_ROW] = [30, 2, 14];
const MOST_STAGES = 12;

/** Returns a function from a gene to its value in each sample, or undefined if the page lacks them. */
function valueSource({ values, samples }) {
  const places = new Map(Array.from(values?.genes ?? [], (gene, i) => [gene, i * samples.names.length]));
  return (gene) => (places.has(gene) ? values.cells.subarray(places.get(gene), places.get(gene) + samples.names.length) : undefined);
}

const meanOf = (values) => {
  const seen = values.filter(Number.isFinite);
  return seen.reduce((sum, value) => sum + value, 0) / seen.length;
};

/** Returns some samples by their place on the axis, or in a few stretches of it if they have many places. */
function stretches(members, place) {
  const sorted = [...members].sort((a, b) => place[a] - place[b]);
  const distinct = [...new Set(sorted.map((sample) => place[sample]))];
  if (distinct.length <= MOST_STAGES) return distinct.map((value) => sorted.filter((sample) => place[sample] === value));
  const number = Math.min(6, Math.floor(sorted.length / 4));
  return range(number).map((i) => sorted.slice(Math.round((i * sorted.length) / number), Math.round(((i + 1) * sorted.length) / number)));
}

/** Sets the samples along their axis. A few values that would crowd one another, as doses do, are spaced evenly. */
function alongAxis({ groups, axis: { name, places, stages } }) {
  const distinct = [...new Set(places)].sort((a, b) => a - b);
  const isFew = distinct.length <= MOST_STAGES;
  const leastGap = (values) => values.slice(1).reduce((least, value, i) => Math.min(least, value - values[i]), Infinity);
  const isEven = Boolean(stages) || (isFew && leastGap(distinct) < (distinct.at(-1) - distinct[0]) / 15);
  const at = (value) => (isEven ? distinct.indexOf(value) : value);
  const place = places.map(at);
  const room = isFew && groups.length > 1 ? Math.min(leastGap(distinct.map(at)) / 2, (at(distinct.at(-1)) - at(distinct[0])) / 20) : 0;
  groups.forEach(({ members }, i) => members.forEach((sample) => (place[sample] += room * ((i + 0.5) / groups.length - 0.5))));
  return {
    place,
    title: isEven && !stages ? `${name} (evenly spaced)` : name,
    range: extent(place, 0.07),
    ticks: isEven ? distinct.map((value) => [at(value), stages?.[value] ?? signed(String(value))]) : undefined,
    means: groups.map(({ members }) => stretches(members, place)),
  };
}

/** Sets the samples side by side in their groups. */
function inGroups({ groups, factors }) {
  const place = [];
  groups.forEach(({ members }, i) => {
    const width = Math.min(0.6, 0.06 * members.length);
    members.forEach((sample, k) => (place[sample] = i + width * ((k + 0.5) / members.length - 0.5)));
  });
  return { place, title: factors.length === 1 ? factors[0] : "", range: [-0.5, groups.length - 0.5], ticks: groups.map(({ levels }, i) => [i, ...levels]) };
}

function geneView(data, page) {
  if (!data.values) return {};
  const { samples } = data;
  const { groups, axis } = samples;
  const valuesOf = valueSource(data);
  const layout = axis ? alongAxis(samples) : inGroups(samples);
  const colours = [];
  for (const { members, colour } of groups) members.forEach((sample) => (colours[sample] = levelColour(colour)));
  const isApart = (own) => own.length > 1 && new Set(own.map((sample) => samples.labels[sample])).size === own.length;
  const subjects = [...placesByKey(samples.subjects).values()].filter(isApart).map((own) => own.sort((a, b) => layout.place[a] - layout.place[b]));
  const x = (sample) => plot.x(layout.place[sample]);
  const y = (sample) => plot.y(valuesOf(page.focus)[sample]);

  const plot = new Plot("gene-plot", "The gene's value in each sample", () => {
    const values = valuesOf(page.focus);
    const seen = (own) => own.filter((sample) => Number.isFinite(values[sample]));
    const isUpright = layout.ticks?.some(([, ...lines]) => lines.length > 2 || lines.some((line) => plot.pen.measureText(line).width > (plot.width - 70) / layout.ticks.length - 4));
    const ticks = isUpright ? layout.ticks.map(([at, ...lines]) => [at, plot.fitted(lines.join(", "), UPRIGHT_ROOM)]) : layout.ticks;
    plot.axes({ ...layout, ticks, isUpright }, { title: "normalised value", range: extent(axis || groups.length > 1 ? values : [0, ...values], 0.08) });
    for (const own of subjects) plot.line(seen(own).flatMap((sample) => [x(sample), y(sample)]), COLOUR.other);
    const radius = values.length > 60 ? 2.8 : values.length > 24 ? 3.5 : 4.5;
    values.forEach((_, sample) => {
      plot.dot(x(sample), y(sample), radius, colours[sample]);
      if (samples.flagged?.[sample]) plot.ring(x(sample), y(sample), radius + 3);
    });
    groups.forEach(({ members, colour }, i) => {
      const middle = (own) => [meanOf(seen(own).map(x)), meanOf(seen(own).map(y))];
      if (axis) plot.line(layout.means[i].flatMap(middle), levelColour(colour), 2);
      else plot.line([plot.x(i - 0.32), middle(members)[1], plot.x(i + 0.32), middle(members)[1]], COLOUR.soft, 1.5);
    });
  });
  if (axis && groups.length > 1) element("gene-key").append(...groups.map(({ levels, colour }) => keyEntry(levelColour(colour), shortened(levels.join(", "), 30))));
  plot.onHover((a, b) => {
    const sample = nearest(samples.names.length, x, y, a, b);
    return sample === undefined ? "" : `${sampleTitle(samples, sample)}\n${decimal(valuesOf(page.focus)[sample])}`;
  });

  function caption(values) {
    if (page.focus === undefined) return "Click a gene to see its value in each sample.";
    if (!values) return `The page holds values by sample for the top ${count(data.values.genes.length)} genes only.`;
    const gaps = values.filter(Number.isNaN).length;
    return [
      `Each dot is a sample, and ${axis ? `${groups.length > 1 ? "each line joins a group's" : "the line joins their"} means` : "each bar a group's mean"}.`,
      subjects.length && `Grey lines join the samples of one ${samples.subject}.`,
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
    for (const id of ["gene-plot", "gene-key"]) element(id).hidden = !values;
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
  const { groups, axis } = samples;
  const order = groups.flatMap(({ members }) => members);
  const held = new Set(data.values.genes);
  const stages = axis && new Set(axis.places).size <= MOST_STAGES ? groups.flatMap(({ members }) => stretches(members, axis.places)) : [];
  const top = stages.length && groups.length > 1 ? 44 : 30;
  let [rows, left, width] = [[], 0, 0];

  /** Returns where a gene is highest: its direction, or the number of its highest group or stage. */
  function peak(gene) {
    if (genes.side) return -genes.side[gene];
    const parts = groups.flatMap(({ members }) => (axis ? stretches(members, axis.places) : [members]));
    const means = parts.map((members) => meanOf(members.map((sample) => valuesOf(gene)[sample])) || 0);
    return means.indexOf(Math.max(...means));
  }

  const plot = new Plot("heatmap", "The top selected genes' values in each sample", () => {
    const labels = rows.map((gene) => plot.fitted(geneLabel(genes, gene), Math.min(plot.width / 3, 170)));
    left = 8 + Math.max(...labels.map((label) => plot.pen.measureText(label).width));
    width = Math.min((plot.width - left) / order.length, 110);
    let start = left;
    for (const { levels, colour, members } of groups) {
      const span = width * members.length;
      Object.assign(plot.pen, { fillStyle: levelColour(colour) }).fillRect(start, top - 9, span - 1, 6);
      plot.text(plot.fitted(levels.join(", "), span), start + span / 2, 9);
      start += span;
    }
    for (const own of stages) {
      const place = axis.places[own[0]];
      const label = axis.stages?.[place] ?? signed(String(place));
      const span = width * own.length;
      if (plot.pen.measureText(label).width <= span) plot.text(label, left + width * order.indexOf(own[0]) + span / 2, top - 19, "center", COLOUR.soft);
    }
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
      `The ${rows.length < selection.rows.length ? `${rows.length} strongest of the ` : ""}selected genes${axis ? `, with samples in the order of ${axis.name}` : ""}. Chosen genes part the groups even when they are false, so this shows patterns and is no proof.`;
    const names = order.length <= 100 ? Math.min(90, 12 + 7.5 * Math.max(...samples.names.map((name) => name.length))) : 4;
    plot.holder.style.height = `${top + rows.length * HEAT_ROW + names}px`;
    if (rows.length) plot.draw();
  }

  return { onSelection, onFocus: () => rows.length && plot.draw() };
}
