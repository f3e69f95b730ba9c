import { shortID, svg } from "./elements.js";

// A node with several roles is drawn in the first.
const roles = ["finger", "neighbour", "successor", "predecessor"];

// A View is a snapshot as seen from the node that the viewer has chosen.
export class View {
  #tones = new Map();

  constructor(snapshot, chosenID) {
    this.snapshot = snapshot;
    this.nodes = snapshot.nodes;
    this.self = this.nodes.find(node => node.id === snapshot.self) ?? this.nodes[0];
    this.chosen = this.nodes.find(node => node.id === chosenID) ?? this.self;
    this.roles = roles
      .map(role => ({ role, nodes: (this.chosen.links?.[role] ?? []).map(i => this.nodes[i]) }))
      .filter(({ nodes }) => nodes.length > 0);
    for (const { role, nodes } of this.roles.toReversed()) {
      for (const node of nodes) this.#tones.set(node, role);
    }
    this.linked = [...this.#tones.keys()];
    this.#tones.set(this.chosen, "chosen");
  }

  tone(node) {
    return node.reachable ? this.#tones.get(node) ?? "" : "bad";
  }

  // shape returns an element that stands for node, and chooses it when clicked.
  shape(tag, kind, node, attributes) {
    return svg(tag, { ...attributes, class: `${kind} ${this.tone(node)}`, "data-node": node.id },
      svg("title", {}, `${shortID(node)} at ${node.address}`));
  }

  dot(node, [cx, cy]) {
    return this.shape("circle", "dot", node, { cx, cy, r: node === this.chosen ? 8 : this.nodes.length > 100 ? 3 : 5 });
  }

  link(node, d) {
    return svg("path", { class: `link ${this.tone(node)}`, d });
  }
}
