"use strict";

function judge(data, rows) {
  return { discoveries: rows.length, fdp: NaN, fdp_low: NaN, fdp_high: NaN, false_at_most: NaN, confirmed: NaN };
}

function longestGuaranteed(data, rows, share) {
  return [];
}
