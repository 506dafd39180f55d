"use strict";
// A table that sorts by any heading, and the table of genes.

const MOST_ROWS = 200;

/**
 * Returns a function that shows rows. A column has a `title`, a `value(row)` to sort by, and may
 * have a `cell(row)` to show and a `hint`, be `text`, be for `wide` screens only, or sort `descending` first.
 */
function sortableTable(id, columns, { pick, className }) {
  const table = element(id);
  let [shown, sorted, direction] = [[], null, 1];

  const kindOf = (column) => (column.text ? "text" : column.wide ? "wide" : "");

  function compare(a, b) {
    const [first, second] = [sorted.value(a), sorted.value(b)];
    if (sorted.text) return direction * collate(first, second);
    return Number.isNaN(first) - Number.isNaN(second) || direction * (first - second);
  }

  function line(row) {
    const cells = columns.map((column) => {
      const content = (column.cell ?? column.value)(row);
      return make("td", { className: kindOf(column), title: column.text ? content : "" }, content);
    });
    const made = make("tr", { className: className(row) }, ...cells);
    if (!pick) return made;
    return Object.assign(made, { tabIndex: 0, onclick: () => pick(row), onkeydown: ({ key }) => key === "Enter" && pick(row) });
  }

  function show(rows = shown) {
    shown = rows;
    const body = table.tBodies[0];
    const focused = [...body.rows].indexOf(document.activeElement);
    body.replaceChildren(...(sorted ? [...rows].sort(compare) : rows).slice(0, MOST_ROWS).map(line));
    body.rows[focused]?.focus({ preventScroll: true });
    columns.forEach((column, i) => {
      table.tHead.rows[0].cells[i].ariaSort = column !== sorted ? "none" : direction > 0 ? "ascending" : "descending";
    });
  }

  for (const column of columns) {
    const onclick = () => {
      [sorted, direction] = [column, column === sorted ? -direction : column.descending ? -1 : 1];
      show();
    };
    table.tHead.rows[0].append(make("th", { className: kindOf(column), title: column.hint ?? "", onclick }, make("button", {}, column.title)));
  }
  return show;
}

const firstOf = (length, noun) => `${length > MOST_ROWS ? `The first ${MOST_ROWS} of ` : ""}${counted(length, noun)}`;

function geneTableView(data, page) {
  const { genes, untested } = data;
  const numbers = (title, values, format, more) => values && { title, value: (gene) => values[gene], cell: (gene) => format(values[gene]), ...more };
  const q = (gene) => data.lists[page.selection.rule.list].q[gene];
  const coloured = (gene) => make("span", { className: !genes.side ? "" : genes.side[gene] > 0 ? "up" : "down" }, decimal(genes.effect[gene]));
  const columns = [
    { title: "Gene", text: true, value: (gene) => genes.id[gene] },
    genes.name && { title: "Name", text: true, value: (gene) => genes.name[gene] },
    numbers("Mean", genes.mean, decimal, { descending: true, wide: true }),
    numbers(data.effectUnit, genes.effect, decimal, { descending: true, cell: coloured }),
    numbers(`${level(data.confidence)} interval`, genes.effect_low, decimal, { wide: true, cell: (gene) => effectInterval(genes, gene) }),
    numbers("Expected in a repeat", genes.effect_shrunk, decimal, { descending: true, wide: true, hint: "The effect with the luck of being chosen taken out (effect_shrunk)" }),
    numbers("p", genes.p, chance),
    { title: "FDR", value: q, cell: (gene) => chance(q(gene)) },
  ].filter(Boolean);
  const show = sortableTable("genes", columns, {
    pick: (gene) => page.setFocus(gene),
    className: (gene) => `${gene === page.focus ? "chosen" : ""} ${page.selection.holds[gene] ? "" : "outside"}`,
  });

  function search(query) {
    const matching = (table) => range(table.id.length).filter((i) => `${table.id[i]}\n${table.name?.[i] ?? ""}`.toLowerCase().includes(query));
    const [rows, others] = [matching(genes), untested ? matching(untested) : []];
    const aside = others.length ? ` ${geneLabel(untested, others[0])} was not tested: ${untested.status[others[0]]}.` : "";
    return [rows, `${firstOf(rows.length, "gene")} found${data.leftOut ? " on this page" : ""}. Grey ones are not selected.${aside}`];
  }

  function refresh() {
    const query = element("search").value.trim().toLowerCase();
    const { rows } = page.selection;
    const [shown, words] = query
      ? search(query)
      : rows.length
        ? [rows, `${firstOf(rows.length, "selected gene")}.`]
        : [range(Math.min(genes.id.length, 20)), "No gene is selected. These have the smallest p."];
    show(shown);
    element("shown").textContent = words;
  }

  element("search").addEventListener("input", refresh);
  return { onSelection: refresh, onFocus: () => show() };
}
