"use strict";
// How false a list is: the sums of results/judging.py and methods/fdp/chances.py.

/** Returns NumPy's linear quantile of ascending values. */
function quantile(sorted, share) {
  const at = share * (sorted.length - 1);
  const below = Math.floor(at);
  return sorted[below] + (at - below) * (sorted[Math.ceil(at)] - sorted[below]);
}

/** Returns a list's share with its interval's ends, from a draws x genes matrix of chances. */
function shareOf(data, chances, rows) {
  if (!chances) return [NaN, NaN, NaN];
  const { steps, nodes } = data.judge;
  const genes = data.genes.id.length;
  const draws = chances.length / genes;
  const counts = [];
  let sum = 0;
  for (let draw = 0; draw < draws; draw++) {
    let [total, variance] = [0, 0];
    for (const gene of rows) {
      const step = chances[draw * genes + gene];
      total += step;
      variance += step * (steps - step);
    }
    sum += total;
    counts.push(...nodes.map((node) => Math.floor(total / steps + (Math.sqrt(variance) / steps) * node + 0.5)));
  }
  counts.sort((a, b) => a - b);
  const estimate = sum / (steps * draws);
  const low = Math.min(Math.floor(quantile(counts, (1 - data.confidence) / 2) + 1e-9), estimate);
  const high = Math.max(Math.ceil(quantile(counts, (1 + data.confidence) / 2) - 1e-9), estimate);
  return [estimate, low, high].map((value) => (rows.length ? Math.min(Math.max(value / rows.length, 0), 1) : 0));
}

/**
 * Returns the genes, strongest first, and the bound on the false ones among the first n, for each n.
 * A gene's allowance is the most null genes that can be as extreme as it is.
 */
function boundsAlong({ judge: { allowance } }, rows) {
  const ranked = [...rows].sort((a, b) => allowance[a] - allowance[b]);
  let real = 0;
  return [ranked, [0, ...ranked.map((gene, i) => i + 1 - (real = Math.max(real, i + 1 - allowance[gene])))]];
}

/** Returns what `how_false` does, with NaN for a figure that the study cannot give. */
function judge(data, rows) {
  const [fdp, fdp_low, fdp_high] = shareOf(data, data.judge.false, rows);
  const [confirmed, confirmed_low, confirmed_high] = shareOf(data, data.judge.confirmed, rows);
  const false_at_most = data.judge.allowance ? boundsAlong(data, rows)[1].at(-1) : NaN;
  return { discoveries: rows.length, fdp, fdp_low, fdp_high, false_at_most, confirmed, confirmed_low, confirmed_high };
}

/** Returns the longest list of these genes whose bound is at most this share. */
function longestGuaranteed(data, rows, share) {
  const [ranked, bounds] = boundsAlong(data, rows);
  return ranked.slice(0, bounds.findLastIndex((most, size) => !size || most / size <= share)).sort((a, b) => a - b);
}
