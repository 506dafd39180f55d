"use strict";
// One selection, and one gene in focus, drive every view.

const page = {
  setRule(rule) {
    const usual = recommendedRule(this.data);
    this.isRecommended = ["evidence", "fdr", "list", "effect", "direction", "scope"].every((key) => rule[key] === usual[key]);
    this.selection = select(this.data, rule);
    this.isFocusChosen &&= Boolean(this.selection.holds[this.focus]);
    if (!this.isFocusChosen) this.focus = this.selection.rows[0];
    for (const view of this.views) view.onSelection?.(this.selection);
  },

  setFocus(gene) {
    [this.focus, this.isFocusChosen] = [gene, true];
    for (const view of this.views) view.onFocus?.();
    element(this.data.values ? "gene" : "scatter").scrollIntoView({ block: "nearest", behavior: "smooth" });
  },
};

unpack(JSON.parse(element("data").textContent)).then((data) => {
  element("live").hidden = false;
  page.data = data;
  page.views = [controlsView, ladderView, scatterView, exportView, geneTableView, geneView, heatmapView, setsView].map((view) => view(data, page));
  page.setRule(recommendedRule(data));
  showSamples(data);
  element("waiting").remove();
});
