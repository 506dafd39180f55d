"use strict";
// Taking the selection away: as a table, as ids, and as a sentence.

// As in results/files.py: text that a spreadsheet would run gets an apostrophe.
const FORMULA = /^([=@\t\r]|[-+].*[^0-9.])/s;
const guarded = (text) => (FORMULA.test(text) ? `'${text}` : text);
const quoted = (text) => (/[\t\n\r"]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
const textCell = (text) => quoted(guarded(text));

function selectionTable(data, rows) {
  const { genes } = data;
  const exact = (value) => (Number.isNaN(value) ? "" : String(value));
  const single = (value, digits = 6) => exact(Number(value.toPrecision(digits)));
  const columns = [
    ["gene", genes.id, textCell],
    ["gene_name", genes.name, textCell],
    ["mean", genes.mean, single],
    ["effect", genes.effect, exact],
    ["effect_shrunk", genes.effect_shrunk, (value) => single(value, 4)],
    ["effect_low", genes.effect_low, single],
    ["effect_high", genes.effect_high, single],
    ["p", genes.p, exact],
    ...data.lists.map(({ column, q }) => [column, q, exact]),
  ].filter(([, values]) => values);
  const lines = [columns.map(([name]) => name), ...rows.map((gene) => columns.map(([, values, cell]) => cell(values[gene])))];
  return lines.map((cells) => `${cells.join("\t")}\n`).join("");
}

function exportView(data, page) {
  element("download").addEventListener("click", () => {
    const href = URL.createObjectURL(new Blob([selectionTable(data, page.selection.rows)], { type: "text/tab-separated-values" }));
    make("a", { href, download: `${document.querySelector("h1").textContent}-selection.tsv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });

  const texts = {
    "copy-sentence": () => element("sentence").textContent,
    "copy-genes": () => page.selection.rows.map((gene) => textCell(data.genes.id[gene])).join("\n"),
  };
  for (const [id, text] of Object.entries(texts)) {
    const [button, label] = [element(id), element(id).textContent];
    button.addEventListener("click", async () => {
      try {
        await navigator.clipboard.writeText(text());
        button.textContent = "Copied";
      } catch {
        button.textContent = "The browser refused";
      }
      setTimeout(() => (button.textContent = label), 1500);
    });
  }

  function onSelection(selection) {
    element("sentence").textContent = describe(data, selection);
    for (const id of ["download", ...Object.keys(texts)]) element(id).disabled = !selection.rows.length;
  }

  return { onSelection };
}
