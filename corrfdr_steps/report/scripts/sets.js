"use strict";
// The gene sets, by their enrichment and by how many of their genes truly differ.

function setsView(data, page) {
  const { sets } = data;
  if (!sets) return {};
  const longest = extent(sets.true_at_least ?? [], 0)[1] || 1;

  function bar(value, className) {
    if (Number.isNaN(value)) return "";
    const drawn = make("span", { className: "bar" });
    drawn.style.width = `${(4 * value) / Math.max(longest, 1)}vw`;
    return make("span", { className: value ? className : "soft" }, drawn, count(value));
  }

  const enrichment = (set) => make("span", { className: sets.enrichment_z[set] > 0 ? "up" : "down" }, decimal(sets.enrichment_z[set]));
  const surely = (title, values, className, wide) =>
    values && { title, wide, descending: true, value: (set) => values[set], cell: (set) => bar(values[set], className) };
  const columns = [
    { title: "Set", text: true, value: (set) => sets.names[set] },
    { title: "Genes tested", descending: true, wide: true, value: (set) => sets.tested[set], cell: (set) => count(sets.tested[set]) },
    sets.enrichment_z && { title: "Enrichment z", descending: true, value: (set) => sets.enrichment_z[set], cell: enrichment },
    sets.enrichment_q && { title: "Its FDR", value: (set) => sets.enrichment_q[set], cell: (set) => chance(sets.enrichment_q[set]) },
    surely("Truly differ, at least", sets.true_at_least, ""),
    surely("Of those up", sets.up_at_least, "up", true),
    surely("Of those down", sets.down_at_least, "down", true),
    sets.fdp && {
      title: "Large enough to matter, about",
      descending: true,
      wide: true,
      value: (set) => sets.tested[set] * (1 - sets.fdp[set]),
      cell: (set) => count(sets.tested[set] * (1 - sets.fdp[set])),
    },
  ].filter(Boolean);

  function pick(set) {
    const rows = Array.from(sets.members.subarray(sets.starts[set], sets.starts[set + 1]));
    const scope = { rows, set, partial: rows.length < sets.tested[set], label: sets.names[set], words: `of the set ${sets.names[set]}` };
    page.setRule(ruleFor(page.selection.rule, scope));
  }

  const show = sortableTable("sets", columns, {
    pick: sets.members && pick,
    className: (set) => (set === page.selection.rule.scope?.set ? "chosen" : ""),
  });

  function refresh() {
    const loose = (text) => text.toLowerCase().replaceAll("_", " ");
    const query = loose(element("set-search").value.trim());
    const rows = range(sets.names.length).filter((set) => loose(sets.names[set]).includes(query));
    const rest = sets.all - sets.names.length;
    show(rows);
    element("sets-shown").textContent = `${firstOf(rows.length, "set")}.${rest ? ` ${count(rest)} weaker ones are in details/gene_sets.tsv only.` : ""}`;
  }

  element("set-search").addEventListener("input", refresh);
  return { onSelection: refresh };
}
