import { clock, h, number } from "./dom.js";

// The actions that are charted, from the bottom of a bar.
const routine = ["pass", "observed"];
export const findings = ["block", "escalate", "redirect", "suppress", "failed", "violation", "bypass", "shadow"];
export const charted = [...routine, ...findings];

/** @param {Record<string, number>} counts @param {string[]} actions */
export const sum = (counts, actions) => actions.reduce((total, action) => total + (counts[action] ?? 0), 0);

/** @param {number} most @returns {number} a round, even number that is at least most */
function ceiling(most) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(1, most / 2)));
  return 2 * unit * [1, 2, 3, 4, 5, 6, 8, 10].find((step) => 2 * unit * step >= most);
}

/** Draws an overview's buckets as stacked bars. Findings get a scale of their own, or the passes would flatten them. */
export function chart({ buckets, start, step_seconds: step }) {
  const timeOf = (i) => clock(Date.parse(start) + i * step * 1000).slice(0, step < 60 ? 8 : 5);
  const tip = (counts, i) => h(i < buckets.length / 2 ? "div.tip" : "div.tip.left", h("strong", timeOf(i)),
    charted.filter((action) => counts[action]).map((action) => h("div", h("span.dot", { "data-tone": action }), action, h("b", number(counts[action])))));
  const panel = (name, actions) => {
    const most = Math.max(...buckets.map((counts) => sum(counts, actions)));
    const top = ceiling(most);
    const bar = (counts, i) => h("div.bar", sum(counts, charted) > 0 && tip(counts, i),
      actions.filter((action) => counts[action]).map((action) => h("i", { "data-tone": action, "--share": counts[action] / top })));
    return [
      h("div.scale", { "aria-hidden": "true" }, [top, top / 2, 0].map((value) => h("span", number(value)))),
      h("div.bars", { role: "img", "aria-label": `${name} from ${timeOf(0)} to now: at most ${number(most)} in ${step} seconds.` }, buckets.map(bar)),
    ];
  };
  return h("div.chart", panel("Passes", routine), panel("Findings", findings),
    h("div.times", [0, 1, 2, 3].map((quarter) => h("span", timeOf(buckets.length * quarter / 4))), h("span", "now")));
}
