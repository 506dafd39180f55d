"use strict";
// Numbers as words, and elements. Users' text reaches the page only as text nodes or on a canvas.

const element = (id) => document.getElementById(id);

function make(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Rounds a half to the even neighbour, as Python does in the page's fixed sentences. */
const whole = (value) => (value % 1 === 0.5 ? 2 * Math.round(value / 2) : Math.round(value));
const count = (value) => whole(value).toLocaleString("en");
const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
const inPercent = (share) => Number((100 * share).toPrecision(12));
const level = (share) => `${inPercent(share)}%`;
const signed = (text) => text.replace(/^-/, "\u2212");
const decimal = (value) => (Number.isFinite(value) ? signed(Math.abs(value) < 0.1 ? value.toPrecision(2) : value.toFixed(2)) : "");
const chance = (value) => (Number.isNaN(value) ? "" : value > 0 && value < 0.001 ? value.toExponential(1) : value.toFixed(3));
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}\u2026` : text);
const range = (length) => Array.from({ length }, (_, i) => i);
const collate = new Intl.Collator("en", { numeric: true }).compare;

function percent(share) {
  if (share > 0 && share < 0.005) return "<1%";
  return share >= 0.995 && share < 1 ? ">99%" : `${whole(100 * share)}%`;
}

const geneLabel = (genes, gene) => genes.name?.[gene] || genes.id[gene];
const geneTitle = (genes, gene) => (geneLabel(genes, gene) === genes.id[gene] ? genes.id[gene] : `${genes.name[gene]} (${genes.id[gene]})`);

/** Returns one entry of a colour key. */
function keyEntry(background, text) {
  const swatch = make("i");
  swatch.style.background = background;
  return make("span", {}, swatch, text);
}

function keyRamp(colours, low, high) {
  const ramp = make("i", { className: "ramp" });
  ramp.style.background = `linear-gradient(to right, ${colours.join()})`;
  return make("span", {}, low, ramp, high);
}
