import { clock, h, number } from "./dom.js";

/** The actions that are charted, from the bottom of a bar. */
export const charted = ["pass", "observed", "shadow", "redirect", "suppress", "escalate", "block", "failed", "violation", "bypass"];

/** @param {Record<string, number>} counts @param {string[]} actions */
export const sum = (counts, actions) => actions.reduce((total, action) => total + (counts[action] ?? 0), 0);

/** @param {number} most @returns {number} a round number, divisible by four, that is at least most */
function ceiling(most) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(1, most / 4)));
  return 4 * unit * [1, 2, 3, 4, 5, 6, 8, 10].find((step) => 4 * unit * step >= most);
}

/** Draws an overview's buckets as stacked bars. */
export function chart({ buckets, start, step_seconds: step }) {
  const most = Math.max(...buckets.map((counts) => sum(counts, charted)));
  const top = ceiling(most);
  const timeOf = (i) => clock(Date.parse(start) + i * step * 1000).slice(0, step < 60 ? 8 : 5);
  const bar = (counts, i) => {
    const actions = charted.filter((action) => counts[action]);
    return h("div.bar",
      actions.map((action) => h("i", { "data-tone": action, "--share": counts[action] / top })),
      actions.length > 0 && h(i < buckets.length / 2 ? "div.tip" : "div.tip.left", h("strong", timeOf(i)),
        actions.toReversed().map((action) => h("div", h("span.dot", { "data-tone": action }), action, h("b", number(counts[action]))))));
  };
  return h("div.chart", { role: "img", "aria-label": `Decisions from ${timeOf(0)} to now: at most ${number(most)} in ${step} seconds.` },
    h("div.scale", [4, 3, 2, 1, 0].map((quarter) => h("span", number(top * quarter / 4)))),
    h("div.bars", buckets.map(bar)),
    h("div.times", [0, 1, 2, 3].map((quarter) => h("span", timeOf(buckets.length * quarter / 4))), h("span", "now")));
}
