"use strict";
// Users' text reaches the page only through textContent.
const element = (id) => document.getElementById(id);
const { genes, thresholds } = JSON.parse(element("data").textContent);
const count = (value) => Math.round(value).toLocaleString("en");
const percent = (share) =>
  share > 0 && share < 0.005 ? "<1%" : share >= 0.995 && share < 1 ? ">99%" : `${Math.round(100 * share)}%`;

function showThreshold() {
  const row = thresholds[Math.round(element("threshold").value * 20)];
  const size = row.discoveries;
  const both = (share) => (share === null ? "n/a" : `${count(share * size)} (${percent(share)})`);
  const texts = {
    u: row.u.toFixed(2),
    size: count(size),
    usual: size ? `The usual FDR estimate is ${percent(row.fdr_independent)}.` : "",
    estimate: both(row.fdp),
    interval: row.fdp === null ? "" : `Interval: ${count(row.fdp_low * size)} to ${count(row.fdp_high * size)}.`,
    bound: both(row.fdp_bound),
    true: row.fdp_bound === null ? "" : `Real, at least: ${count((1 - row.fdp_bound) * size)}.`,
  };
  for (const [id, text] of Object.entries(texts)) element(id).textContent = text;
}

const MOST_ROWS = 200;
const isText = genes.columns.map((name) => name.startsWith("gene"));
const headings = element("genes").tHead.rows[0];
let sorted = genes.sorted;
let direction = 1;

function format(value) {
  if (typeof value !== "number") return value ?? "";
  return value !== 0 && Math.abs(value) < 0.001 ? value.toExponential(1) : value.toFixed(3);
}

function compare(a, b) {
  if (a === null || b === null) return (a === null) - (b === null);
  return direction * (typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b);
}

function showGenes() {
  const query = element("search").value.trim().toLowerCase();
  const rows = genes.rows
    .filter((row) => row.some((cell, i) => isText[i] && String(cell).toLowerCase().includes(query)))
    .sort((a, b) => compare(a[sorted], b[sorted]));
  const body = element("genes").tBodies[0];
  body.replaceChildren();
  for (const row of rows.slice(0, MOST_ROWS)) {
    const line = body.insertRow();
    row.forEach((value, i) =>
      Object.assign(line.insertCell(), { textContent: format(value), className: isText[i] ? "text" : "" }));
  }
  [...headings.cells].forEach((cell, i) =>
    cell.setAttribute("aria-sort", i !== sorted ? "none" : direction > 0 ? "ascending" : "descending"));
  element("shown").textContent =
    `Showing ${count(Math.min(rows.length, MOST_ROWS))} of the top ${count(genes.rows.length)}.`;
}

genes.columns.forEach((name, i) => {
  const cell = headings.appendChild(document.createElement("th"));
  cell.className = isText[i] ? "text" : "";
  cell.appendChild(document.createElement("button")).textContent = name;
  cell.addEventListener("click", () => {
    direction = i === sorted ? -direction : 1;
    sorted = i;
    showGenes();
  });
});
element("threshold").addEventListener("input", showThreshold);
element("search").addEventListener("input", showGenes);
showThreshold();
showGenes();
