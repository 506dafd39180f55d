"use strict";
// The samples on their principal components, coloured by any column of the sheet.

const RAMP = ["#440154", "#31688e", "#35b779", "#e6cf00"];
const [MOST_LEVELS_IN_KEY, MOST_NAMED_SAMPLES] = [20, 50];

function sampleTitle({ names, labels, flagged }, sample) {
  return `${names[sample]}${labels[sample] && ` (${labels[sample]})`}${flagged?.[sample] ? `\nFlagged: ${flagged[sample].replaceAll("_", " ")}` : ""}`;
}

/** Returns each sample's colour, and the key's entries. Many distinct numbers get a ramp. */
function colouring(samples, { name, cells, order }) {
  const levels = order ?? [...new Set(cells.filter(Boolean))].sort(collate);
  const number = (cell) => Number(cell.replace(",", "."));
  const gap = cells.includes("") ? [keyEntry(COLOUR.other, "No value")] : [];
  if (!order && (levels.length > 6 || name === samples.axis?.name) && levels.every((cell) => Number.isFinite(number(cell)))) {
    const [low, high] = extent(levels.map(number), 0);
    const colours = cells.map((cell) => (cell ? rampColour(RAMP, (number(cell) - low) / (high - low)) : COLOUR.other));
    return [colours, [keyRamp(RAMP, String(low), String(high)), ...gap]];
  }
  const key = levels.slice(0, MOST_LEVELS_IN_KEY).map((text, i) => keyEntry(levelColour(i), shortened(text, 40)));
  const more = levels.length > key.length ? [`and ${count(levels.length - key.length)} more`] : [];
  return [cells.map((cell) => (cell ? levelColour(levels.indexOf(cell)) : COLOUR.other)), [...key, ...more, ...gap]];
}

function showSamples({ samples }) {
  if (!element("sample-plot")) return;
  const { names, columns, components, shares, flagged } = samples;
  const all = range(names.length);
  const first = () => Number(element("components").value);
  const column = () => columns[element("colour").value];
  const x = (sample) => plot.x(components[first()][sample]);
  const y = (sample) => plot.y(components[first() + 1][sample]);

  const plot = new Plot("sample-plot", "The samples on two principal components", () => {
    const axis = (i) => ({ title: `component ${i + 1} (${percent(shares[i])} of variance)`, range: extent(components[i], 0.1) });
    const [colours, key] = colouring(samples, column());
    const marked = all.filter((sample) => flagged?.[sample]);
    const radius = names.length > 60 ? 3.5 : 5.5;
    plot.axes(axis(first()), axis(first() + 1));
    for (const sample of all) plot.dot(x(sample), y(sample), radius, colours[sample]);
    for (const sample of marked) plot.ring(x(sample), y(sample), radius + 3);
    plot.keepClear(all.map((sample) => [x(sample), y(sample)]), radius - 1);
    for (const sample of marked) plot.name(shortened(names[sample], 24), x(sample), y(sample), radius + 6, true);
    // With many samples, those furthest out are named.
    const reach = (sample) => Math.hypot(x(sample) - plot.x(0), y(sample) - plot.y(0));
    const others = all.filter((sample) => !flagged?.[sample]).sort((a, b) => reach(b) - reach(a));
    for (const sample of others.slice(0, names.length > MOST_NAMED_SAMPLES ? 12 : Infinity)) {
      plot.name(shortened(names[sample], 24), x(sample), y(sample), radius + 4);
    }
    const ring = marked.length ? [make("span", {}, make("i", { className: "ring" }), "Flagged by a check")] : [];
    element("sample-key").replaceChildren(...key, ...ring);
  });
  plot.onHover((a, b) => {
    const sample = nearest(names.length, x, y, a, b);
    if (sample === undefined) return "";
    return sampleTitle(samples, sample) + (column().order ? "" : `\n${column().name}: ${column().cells[sample]}`);
  });

  element("colour").append(...columns.map(({ name }, i) => new Option(shortened(name, 40), i)));
  const firsts = range(components.length - 1).filter((i) => !i || shares[i + 1] > 1e-9);
  element("components").append(...firsts.map((i) => new Option(`Components ${i + 1} and ${i + 2}`, i)));
  for (const id of ["colour", "components"]) element(id).addEventListener("input", () => plot.draw());
  for (const button of document.querySelectorAll("#noise button")) {
    button.addEventListener("click", () => {
      element("colour").value = Math.max(0, columns.findIndex(({ name }) => name === button.dataset.column));
      plot.draw();
    });
  }
  plot.draw();
}
