"use strict";
// The form: it changes the rule, and shows the rule however it was changed.

function controlsView(data, page) {
  const form = element("controls");
  const { genes } = data;
  const change = (part) => page.setRule({ ...page.selection.rule, ...part });
  const onNumber = (id, changed) =>
    element(id).addEventListener("input", ({ target }) => {
      if (target.validity.valid && (target.value !== "" || id === "effect")) change(changed(target.value || "0"));
    });
  // Rounding makes this the number that a config would give, which dividing alone may miss by a bit.
  const share = (text) => Number((text / 100).toPrecision(12));

  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", ({ target }) => {
    if (target.name === "evidence") change({ evidence: target.value });
    if (target.name === "direction") change({ direction: Number(target.value) });
  });
  form.addEventListener("focusout", ({ target }) => target.type === "number" && show(page.selection, null));
  onNumber("fdr", (text) => ({ evidence: "fdr", fdr: share(text) }));
  onNumber("guarantee", (text) => ({ evidence: "guarantee", guarantee: share(text) }));
  onNumber("effect", (text) => ({ effect: Number(text) }));
  onNumber("effect-slider", (text) => ({ effect: Number(text) }));
  element("method").append(...data.lists.map(({ label }, i) => new Option(label, i)));
  element("method").addEventListener("input", ({ target }) => change({ evidence: "fdr", list: Number(target.value) }));
  for (const id of ["reset", "clear"]) element(id).addEventListener("click", () => page.setRule(recommendedRule(data)));

  let match = null;
  element("paste").addEventListener("input", ({ target }) => {
    match ??= geneMatcher(data);
    page.setRule(target.value.trim() ? ruleFor(page.selection.rule, match(target.value)) : recommendedRule(data));
  });

  element("method").hidden = data.lists.length < 2;
  element("guarantee-row").hidden = !data.judge.allowance;
  element("effect-row").hidden = !genes.effect;
  element("direction-row").hidden = !genes.side;
  element("change-row").hidden = !genes.effect && !genes.side;
  if (genes.effect) {
    const sizes = genes.effect.map(Math.abs).filter(Number.isFinite).sort();
    const max = Number((sizes[Math.floor(0.998 * sizes.length)] || 1).toPrecision(1));
    Object.assign(element("effect-slider"), { max, step: Number((10 ** Math.floor(Math.log10(max / 20))).toPrecision(1)) });
  }

  function unmatched({ notFound = [], notTested = [], noDirection = [], fault }) {
    if (fault) return [fault];
    const absent = data.leftOut || !data.untested ? "Not on this page" : "Not found";
    return [[absent, notFound], ["Not tested", notTested], ["Without one direction", noDirection]]
      .filter(([, words]) => words.length)
      .map(([title, words]) => make("span", { className: "unmatched" }, `${title} (${count(words.length)}): ${words.join(", ")}`));
  }

  function show({ rule }, typedIn = document.activeElement) {
    form.elements.evidence.value = rule.evidence;
    form.elements.direction.value = rule.direction;
    const values = { fdr: inPercent(rule.fdr), guarantee: inPercent(rule.guarantee), method: rule.list, effect: rule.effect, "effect-slider": rule.effect };
    for (const [id, value] of Object.entries(values)) {
      if (element(id) !== typedIn) element(id).value = value;
    }
    const fold = data.effectUnit === "log2 fold change" && rule.effect ? ` (${Number((2 ** rule.effect).toPrecision(3))}-fold)` : "";
    element("effect-unit").textContent = data.effectUnit + fold;
    element("scope").textContent = rule.scope?.label ?? "All tested genes";
    element("clear").hidden = !rule.scope;
    if (!rule.scope?.notFound && (rule.scope || typedIn !== element("paste"))) element("paste").value = "";
    element("unmatched").replaceChildren(...unmatched(rule.scope ?? {}));
    element("reset").hidden = page.isRecommended;
  }

  return { onSelection: show };
}
