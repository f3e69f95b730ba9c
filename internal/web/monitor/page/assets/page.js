// Asks for a snapshot every few seconds, and draws it. The URL's fragment is the ID of the chosen node.

import { drawHistory, drawMap } from "./charts.js";
import { put } from "./elements.js";
import { drawFigures, drawTable } from "./figures.js";
import { drawKeys } from "./keys.js";
import { View } from "./view.js";

const pause = 2000; // milliseconds

let snapshot;

function draw() {
  if (!snapshot?.nodes) return;
  const view = new View(snapshot, location.hash.slice(1));
  const shape = snapshot.dimensions > 0 ? ` of ${snapshot.dimensions} dimensions` : "";
  document.title = `CFS node ${view.self.address}`;
  put("summary", `${view.self.address} · ${snapshot.overlay} overlay${shape} · ${snapshot.placement} placement`);
  drawFigures(snapshot);
  drawKeys(view);
  drawMap(view);
  drawHistory(snapshot);
  drawTable(view);
}

function showHealth(problem, stale) {
  put("health", problem.replaceAll("\n", "; ") || "healthy");
  document.getElementById("health").className = `pill ${problem ? "bad" : "good"}`;
  document.body.classList.toggle("stale", stale);
}

async function refresh() {
  try {
    snapshot = await (await fetch("page/snapshot")).json();
  } catch {
    return showHealth("this node does not answer", true);
  }
  showHealth(snapshot.problem, snapshot.stale);
  draw();
}

async function keepFresh() {
  try {
    // A tab that nobody looks at costs the ring nothing.
    if (!document.hidden || !snapshot) await refresh();
  } finally {
    setTimeout(keepFresh, pause);
  }
}

addEventListener("hashchange", draw);
addEventListener("click", event => {
  const id = event.target.closest("[data-node]")?.dataset.node;
  if (id) location.replace(`#${id}`);
});
keepFresh();
