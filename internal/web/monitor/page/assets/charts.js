// The map of round trips, and the history of throughput.

import { html, put, rate, svg } from "./elements.js";

const width = 560;

const note = (text, y) => svg("text", { class: "middle", x: width / 2, y }, text);

// roundDown returns the greatest of 1, 2 and 5 times a power of ten that is at most x.
function roundDown(x) {
  const power = 10 ** Math.floor(Math.log10(x));
  return Number((power * ([5, 2].find(step => step * power <= x) ?? 1)).toPrecision(1));
}

export function drawMap(view) {
  const height = 270, margin = 22;
  const placed = view.nodes.filter(node => node.place);
  if (placed.length < 2) return put("map", note("A map takes two nodes that have called each other.", height / 2));

  const [xs, ys] = [0, 1].map(axis => {
    const all = placed.map(node => node.place[axis]), least = Math.min(...all), most = Math.max(...all);
    return { middle: (least + most) / 2, span: Math.max(most - least, 0.01) };
  });
  const scale = Math.min((width - 2 * margin) / xs.span, (height - 2 * margin) / ys.span);
  const at = ({ place: [x, y] }) => [width / 2 + (x - xs.middle) * scale, height / 2 - 6 + (y - ys.middle) * scale];
  const unit = roundDown(120 / scale);
  put("map",
    svg("path", { class: "scale", d: `M1,${height - 8}v4h${unit * scale}v-4` }),
    svg("text", { x: unit * scale + 8, y: height - 3 }, `${unit} ms`),
    ...view.linked.filter(node => node.place && view.chosen.place).map(node => view.link(node, `M${at(view.chosen)}L${at(node)}`)),
    ...placed.map(node => view.dot(node, at(node))));
}

export function drawHistory({ history = [] }) {
  const left = 76, top = 8, bottom = 150, kinds = ["sent", "received", "repair"];
  const latest = history.at(-1);
  put("flows", ...(latest ? kinds.map(kind => html("span", { class: kind }, `${kind} ${rate(latest[kind])}`)) : []));
  if (history.length < 2) return put("history", note("Measuring…", bottom / 2));

  const span = latest.time - history[0].time;
  const peak = 2 ** Math.ceil(Math.log2(Math.max(1024, ...history.flatMap(flow => kinds.map(kind => flow[kind])))));
  const x = time => width - (latest.time - time) / span * (width - left);
  const y = bytes => bottom - bytes / peak * (bottom - top);
  put("history",
    ...[0, peak / 2, peak].flatMap(level => [
      svg("path", { class: "rule", d: `M${left},${y(level)}H${width}` }),
      svg("text", { class: "end", x: left - 8, y: y(level) + 4 }, rate(level)),
    ]),
    svg("text", { x: left, y: bottom + 17 }, `${Math.round(span / 1000)} s ago`),
    svg("text", { class: "end", x: width, y: bottom + 17 }, "now"),
    ...kinds.flatMap(kind => {
      const d = `M${history.map(flow => [x(flow.time), y(flow[kind])]).join("L")}`;
      return [svg("path", { class: `area ${kind}`, d: `${d}V${bottom}H${left}Z` }), svg("path", { class: `curve ${kind}`, d })];
    }));
}
