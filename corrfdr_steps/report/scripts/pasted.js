"use strict";
// From pasted text to its genes. A table's directions are read by the rules of readers/gene_lists.py.

function placesByKey(keys) {
  const places = new Map();
  keys?.forEach((key, place) => key && (places.get(key)?.push(place) ?? places.set(key, [place])));
  return places;
}

function tableRows(text, known) {
  const lines = text.split(/[\r\n]+/).filter((line) => line.trim() && line[0] !== "#");
  const mark = [..."\t;,"].find((mark) => lines.some((line) => !known(line.trim()) && line.includes(mark)));
  const lastSpace = /\s+(?=\S+$)/;
  const hasTwoColumns = lines.some((line) => !known(line.trim()) && known(line.trim().split(lastSpace)[0].replaceAll('"', "")));
  const between = !mark && hasTwoColumns ? lastSpace : new RegExp(`${mark ?? " +"}(?=(?:[^"]*"[^"]*")*[^"]*$)`);
  const rows = lines.map((line) => (known(line.trim()) ? [line] : (mark ? line : line.trim()).split(between)).map((cell) => cell.trim().replace(/^["']+|["']+$/g, "")));
  if (rows.length > 1 && rows[0].length === rows[1].length - 1 && !rows[0].some(known)) rows[0].unshift("");
  return rows;
}

/** Returns a table's genes, each with its signed number; or nothing if it claims no directions. */
function claimsIn(text, known, patterns) {
  const expressions = Object.fromEntries(Object.entries(patterns).map(([kind, pattern]) => [kind, new RegExp(pattern, "i")]));
  const is = (kind, cell) => expressions[kind].test(cell.replace("\u2212", "-"));
  const number = (cell) => Number(cell.replace("\u2212", "-").replace(",", ".").replace(/inf/i, "1"));
  const claimOf = (cell = "") => (is("number", cell) ? number(cell) : is("up", cell) ? 1 : is("down", cell) ? -1 : NaN);

  const rows = tableRows(text, known);
  const columns = range(rows.reduce((width, row) => Math.max(width, row.length), 0));
  if (rows.length === 1 && (columns.length !== 2 || rows[0].every(known))) return undefined;
  const hits = columns.map((i) => rows.filter((row) => known(row[i])).length);
  const [own] = columns.splice(hits.indexOf(hits.reduce((a, b) => Math.max(a, b), 0)), 1);
  const isTitled = () => is("gene", rows[0][own] ?? "") || columns.every((i) => Number.isNaN(claimOf(rows[0][i])));
  const headings = rows.length > 1 && !known(rows[0][own]) && isTitled() ? rows.shift() : [];
  const [named, signed] = [[], []];
  for (const i of columns) {
    const heading = headings[i] ?? "";
    const cells = rows.map((row) => row[i] ?? "").filter((cell) => !is("missing", cell));
    const claims = cells.map(claimOf);
    if (2 * claims.filter(Number.isNaN).length >= claims.length) continue;
    const isShown = claims.some((claim) => claim < 0) || (!heading && claims.every((claim) => claim === 1));
    if (cells.some((cell) => cell.length > 1 && (is("up", cell) || is("down", cell))) || is("signed", heading)) named.push(i);
    else if (isShown && !is("unsigned", heading)) signed.push(i);
  }
  const [first, ...others] = named.length ? named : signed;
  if (first === undefined) return undefined;
  if (others.some((i) => rows.some((row) => claimOf(row[first]) * claimOf(row[i]) < 0))) return { fault: "Two columns give different directions. Keep one of them." };
  return { pairs: rows.filter((row) => row[own]).map((row) => [row[own], claimOf(row[first])]) };
}

/** Returns the sign that some claims agree on, or 0. */
const agreedSign = (claims) => claims.some((claim) => claim > 0) - claims.some((claim) => claim < 0);

/** Returns a function from pasted text to its scope, with the words that were left out. */
function geneMatcher(data) {
  const { genes, untested } = data;
  const [ids, names, otherIds, otherNames] = [genes.id, genes.name, untested?.id, untested?.name].map(placesByKey);
  const known = (word) => [ids, names, otherIds, otherNames].some((places) => places.has(word));
  // An id may itself hold spaces or commas, so a piece is split only if it is not one.
  const split = (text, [separator, ...finer]) =>
    known(text) || !separator ? [text] : text.split(separator).flatMap((piece) => split(piece.trim(), finer));
  return (text) => {
    const table = claimsIn(text, known, data.patterns);
    const pairs = table ? (table.pairs ?? []) : split(text, [/[\r\n]+/, /\t/, /[,;]/, /\s+/]).map((word) => [word]);
    const [totals, matched, notTested, notFound] = [new Map(), [], [], []];
    let byName = false;
    for (const [word, places] of placesByKey(pairs.map(([word]) => word))) {
      const other = otherIds.get(word) ?? otherNames.get(word);
      const found = ids.get(word) ?? (otherIds.has(word) ? undefined : names.get(word));
      byName ||= !ids.has(word);
      for (const gene of found ?? []) totals.set(gene, (totals.get(gene) ?? 0) + agreedSign(places.map((place) => pairs[place][1])));
      if (found) matched.push([word, found]);
      else if (other) notTested.push(`${word} (${untested.status[other[0]]})`);
      else notFound.push(word);
    }
    const claims = table && genes.side ? totals : undefined;
    const isClear = (gene) => !claims || claims.get(gene) !== 0;
    const noDirection = matched.filter(([, found]) => !found.some(isClear)).map(([word]) => word);
    const rows = [...totals.keys()].filter(isClear).sort((a, b) => a - b);
    return { rows, claims, label: "Pasted genes", words: "from a given list", partial: byName, notTested, notFound, noDirection, fault: table?.fault };
  };
}
