// The key space: a circle for Chord and FPN, and for CAN a square of zones.

import { html, put, shortID, svg } from "./elements.js";

const radius = 212, inner = 224, outer = 244, side = 480;

function polar(turns, r) {
  const angle = 2 * Math.PI * turns;
  return [r * Math.sin(angle), -r * Math.cos(angle)];
}

function sector([first, width]) {
  const last = first + Math.min(width, 0.9999), large = Number(width > 0.5);
  return `M${polar(first, outer)}A${outer},${outer} 0 ${large} 1 ${polar(last, outer)}` +
    `L${polar(last, inner)}A${inner},${inner} 0 ${large} 0 ${polar(first, inner)}Z`;
}

const widest = node => node.ranges?.reduce((a, b) => (b[1] > a[1] ? b : a));

function circle(view) {
  // A Chord node is at its ID. In FPN the ID says nothing, so it is at its widest zone.
  const turns = node => {
    if (view.snapshot.overlay === "chord") return parseInt(node.id.slice(0, 12), 16) / 2 ** 48;
    const zone = widest(node);
    return zone && zone[0] + zone[1] / 2;
  };
  return {
    ground: [svg("circle", { class: "rule", r: radius })],
    zone: (node, range) => view.shape("path", "zone", node, { d: sector(range) }),
    place: node => (turns(node) === undefined ? undefined : polar(turns(node), radius)),
    // The further a link goes, the nearer the centre it passes.
    bend([x1, y1], [x2, y2]) {
      const pull = 0.4 * (1 - Math.hypot(x2 - x1, y2 - y1) / (2 * radius));
      return [(x1 + x2) * pull, (y1 + y2) * pull];
    },
  };
}

// box halves the square along each side in turn, by the bits of a zone's prefix.
// That is the torus itself if it has two dimensions.
function box([first, width]) {
  const corner = [-side / 2, -side / 2], extent = [side, side];
  for (let bit = 0; bit < Math.round(-Math.log2(width)) && bit < 48; bit++) {
    extent[bit % 2] /= 2;
    corner[bit % 2] += extent[bit % 2] * (Math.floor(first * 2 ** (bit + 1)) % 2);
  }
  return { x: corner[0], y: corner[1], width: extent[0], height: extent[1] };
}

function square(view) {
  return {
    ground: [],
    zone: (node, range) => view.shape("rect", "zone", node, { ...box(range), rx: 4 }),
    place(node) {
      const b = widest(node) && box(widest(node));
      return b && [b.x + b.width / 2, b.y + b.height / 2];
    },
    bend: ([x1, y1], [x2, y2]) => [(x1 + x2) / 2 + (y2 - y1) / 6, (y1 + y2) / 2 - (x2 - x1) / 6],
  };
}

export function drawKeys(view) {
  const { ground, zone, place, bend } = (view.snapshot.overlay === "can" ? square : circle)(view);
  const from = place(view.chosen);
  put("keys",
    ...ground,
    ...view.nodes.flatMap(node => (node.ranges ?? []).map(range => zone(node, range))),
    ...view.linked.filter(node => from && place(node)).map(node => view.link(node, `M${from}Q${bend(from, place(node))} ${place(node)}`)),
    ...view.nodes.filter(place).map(node => view.dot(node, place(node))));
  put("chosen", `of ${shortID(view.chosen)}; click another node`);
  put("roles", html("span", { class: "chosen" }, view.chosen.address),
    ...view.roles.map(({ role, nodes }) => html("span", { class: role }, `${role}s: ${nodes.length}`)));
}
