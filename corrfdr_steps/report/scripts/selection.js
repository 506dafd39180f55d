"use strict";
// From a rule to its genes, and to the words that describe them.
//
// A rule has `evidence` ("fdr", "guarantee" or "any") with `fdr`, `list` and `guarantee`; the least
// `effect`; a `direction` (1, -1 or 0); and a `scope`: null, or { rows, label, words, partial }.
// A scope is `partial` if genes that the page does not hold may belong to it.

const recommendedRule = (data) => ({ evidence: "fdr", fdr: data.fdr, list: 0, guarantee: data.fdr, effect: 0, direction: 0, scope: null });

/** Returns a rule that selects a scope's genes, all of them. */
const ruleFor = (rule, scope) => ({ ...rule, evidence: "any", effect: 0, direction: 0, scope });

function select(data, rule) {
  const { genes } = data;
  const { q, leastLeftOut } = data.lists[rule.list];
  const candidates = (rule.scope?.rows ?? range(genes.id.length)).filter(
    (gene) =>
      (!rule.effect || Math.abs(genes.effect[gene]) >= rule.effect) &&
      (!rule.direction || genes.side[gene] === rule.direction) &&
      (rule.evidence !== "fdr" || q[gene] <= rule.fdr),
  );
  const rows = rule.evidence === "guarantee" ? longestGuaranteed(data, candidates, rule.guarantee) : candidates;
  const reachesTheRest = { fdr: leastLeftOut <= rule.fdr, guarantee: rows.length === candidates.length, any: true };
  const partial = data.leftOut > 0 && reachesTheRest[rule.evidence] && (rule.scope?.partial ?? true);
  const holds = new Uint8Array(genes.id.length);
  for (const gene of rows) holds[gene] = 1;
  return { rule, rows, holds, partial, figures: judge(data, rows) };
}

/** Returns the first sentence for a manuscript: how the genes were chosen. */
function describeChoice(data, { rule, rows, partial }) {
  const terms = [];
  if (rule.evidence === "fdr") terms.push(`an FDR of at most ${level(rule.fdr)} (${data.lists[rule.list].label})`);
  if (rule.direction) terms.push(rule.direction > 0 ? "a positive effect" : "a negative effect");
  if (rule.effect) terms.push(`an absolute ${data.effectUnit} of at least ${rule.effect}`);
  const start = partial ? `Among the ${count(data.genes.id.length)} strongest genes, we` : "We";
  const which = rule.evidence === "guarantee" ? `the ${count(rows.length)} strongest gene${rows.length === 1 ? "" : "s"}` : counted(rows.length, "gene");
  const having = terms.length ? ` with ${new Intl.ListFormat("en-GB").format(terms)}` : "";
  return `${start} selected ${which}${rule.scope ? ` ${rule.scope.words}` : ""}${having}.`;
}

function describe(data, selection) {
  const { discoveries: size, fdp, fdp_low, fdp_high, false_at_most: most } = selection.figures;
  if (!size) return "No gene is selected.";
  const confidence = level(data.confidence);
  const sentences = [describeChoice(data, selection)];
  if (!Number.isNaN(fdp)) {
    sentences.push(
      `Its false share is estimated at ${percent(fdp)} (${confidence} interval ${percent(fdp_low)} to ${percent(fdp_high)}), counting effects too small for this study to see as false.`,
      ...(data.doubted ? ["This estimate is unreliable, since a check of the study failed."] : []),
    );
  }
  if (most < size) {
    const claim = most ? `at most ${counted(most, "gene")} (${percent(most / size)}) ${most === 1 ? "has" : "have"} no effect at all` : "every gene has some effect";
    sentences.push(`With ${confidence} confidence, ${claim}, ${data.condition}.`);
  } else if (most === size) {
    sentences.push(`At ${confidence} confidence, it cannot be ruled out that all are false.`);
  }
  if (sentences.length > 1) sentences[0] = `${sentences[0].slice(0, -1)}, and judged the list with corrfdr ${data.version}.`;
  return sentences.join(" ");
}

function placesByKey(keys) {
  const places = new Map();
  keys?.forEach((key, place) => key && (places.get(key)?.push(place) ?? places.set(key, [place])));
  return places;
}

/** Returns a function from pasted text to its scope, with the words that found no tested gene. */
function geneMatcher(data) {
  const { genes, untested } = data;
  const [ids, names, otherIds, otherNames] = [genes.id, genes.name, untested?.id, untested?.name].map(placesByKey);
  const known = (word) => [ids, names, otherIds, otherNames].some((places) => places.has(word));
  // An id may itself hold spaces or commas, so a piece is split only if it is not one.
  const split = (text, [separator, ...finer]) =>
    known(text) || !separator ? [text] : text.split(separator).flatMap((piece) => split(piece.trim(), finer));
  return (text) => {
    const rows = new Set();
    const notTested = [];
    const notFound = [];
    let byName = false;
    for (const word of new Set(split(text, [/[\r\n]+/, /\t/, /[,;]/, /\s+/]).filter(Boolean))) {
      const other = otherIds.get(word) ?? otherNames.get(word);
      const found = ids.get(word) ?? (otherIds.has(word) ? undefined : names.get(word));
      byName ||= !ids.has(word);
      if (found) found.forEach((gene) => rows.add(gene));
      else if (other) notTested.push(`${word} (${untested.status[other[0]]})`);
      else notFound.push(word);
    }
    return { rows: [...rows].sort((a, b) => a - b), label: "Pasted genes", words: "from a given list", partial: byName, notTested, notFound };
  };
}
