// The ring in a few figures, and the table of its nodes.

import { count, html, number, put, rate, shortID, size, sum, svg } from "./elements.js";

// crowded is the share of the capacity from which writes may be refused.
const crowded = 0.8;

const figure = (name, value, detail, tone = "") =>
  html("div", { class: `card ${tone}` }, html("small", {}, name), html("b", {}, value), html("small", {}, detail));

const losses = n => `${n} ${n === 1 ? "loss" : "losses"}`;

function redundancy({ nodes, survives }) {
  const name = "Stored data survives", fresh = `new data: ${losses(survives)}`;
  const unreadable = sum(nodes, node => node.unreadable);
  if (unreadable > 0) return figure("Out of reach", count(unreadable, "block"), fresh, "bad");
  const weakest = Math.min(...nodes.filter(node => node.tended > 0).map(node => node.weakest));
  if (weakest === Infinity) return figure(name, "–", fresh);
  return figure(name, losses(weakest), fresh, weakest < survives || weakest === 0 ? "warn" : "good");
}

export function drawFigures(snapshot) {
  const { nodes } = snapshot, total = field => sum(nodes, node => node[field]);
  const up = total("reachable"), away = nodes.length - up, short = total("short");
  const used = total("bytes"), capacity = total("capacity");
  put("figures",
    figure("Nodes", `${number(up)} up`, away > 0 ? `${number(away)} silent or gone` : "all answer", away > 0 ? "warn" : ""),
    figure("Space", size(used), `of ${size(capacity)}`, used >= crowded * capacity ? "warn" : ""),
    figure("Blocks", number(total("tended")), total("tended") === 0 && used > 0 ? "a count can take 5 minutes" : "at the last count"),
    redundancy(snapshot),
    figure("Repair", short > 0 ? `${number(short)} short` : "none due", `${count(total("repaired"), "block")} mended`, short > 0 ? "warn" : ""));
}

function state(node) {
  if (!node.reachable) return [node.gone ? "gone" : "silent", "bad"];
  return node.full ? ["full", "warn"] : ["up", "good"];
}

function measures(node) {
  const used = node.capacity > 0 ? node.bytes / node.capacity : 1;
  return [
    html("td", {}, svg("svg", { class: `bar ${used >= crowded ? "warn" : ""}` }, svg("rect", { width: `${100 * used}%` }))),
    html("td", {}, size(node.bytes), html("small", {}, ` of ${size(node.capacity)}`)),
    html("td", {}, `${(100 * sum(node.ranges ?? [], ([, width]) => width)).toFixed(1)}%`),
    html("td", {}, number(node.blocks)),
    html("td", { class: node.short > 0 ? "warn" : "" }, number(node.short)),
    ...[number(node.repaired), rate(node.flow.received), rate(node.flow.sent)].map(text => html("td", {}, text)),
  ];
}

export function drawTable(view) {
  const focused = document.activeElement.closest("[data-node]")?.dataset.node;
  put("nodes", ...view.nodes.map(node => {
    const [word, tone] = state(node);
    return html("tr", { "data-node": node.id, "aria-current": node === view.chosen },
      html("td", {}, html("button", {}, shortID(node))),
      html("td", {}, node.address, html("small", {}, node === view.self ? " this node" : "")),
      html("td", {}, html("span", { class: `pill ${tone}` }, word)),
      ...(node.reachable ? measures(node) : [html("td", { colspan: 8 })]));
  }));
  if (focused) document.querySelector(`tr[data-node="${focused}"] button`)?.focus({ preventScroll: true });
}
