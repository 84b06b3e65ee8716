"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const panel = document.getElementById("panel");
const dots = [...document.querySelectorAll(".clade")];
const tabs = [...document.querySelectorAll("nav button")];
const STEPS = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1, Enter: 0, " ": 0 };
const KINDS = {
  unambiguous: ["Unambiguous", "In every most parsimonious reconstruction, on every shortest tree examined."],
  ambiguous: ["Ambiguous", "Only in some reconstructions, or on some trees."],
};

function add(parent, tag, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

function describe(number) {
  const clade = data.clades[number];
  panel.replaceChildren();
  add(panel, "h3", `Clade ${number + 1}: ${clade.size} taxa`);
  add(panel, "p", dots[number].textContent);
  add(panel, "p", data.measures.map((name, at) => `${name}: ${clade.support[at]}`.replaceAll(" ", "\u00a0")).join(" \u00b7 "));
  for (const [kind, [heading, meaning]] of Object.entries(KINDS)) {
    add(panel, "h4", `${heading} apomorphies: ${clade[kind].length || "none"}`);
    if (!clade[kind].length) continue;
    add(panel, "p", meaning, "key");
    const table = add(panel, "table", "", kind);
    const head = add(table, "tr");
    for (const column of ["Character", "Change"]) add(head, "th", column);
    for (const [character, ...positions] of clade[kind]) {
      const [name, before, after] = positions.map((at) => data.texts[at]);
      const row = add(table, "tr");
      add(row, "td", character);
      const cell = add(row, "td");
      add(cell, "div", name);
      add(add(cell, "div", `${before} \u2192 `), "b", after);
    }
  }
  panel.scrollTop = 0;
}

function choose(number) {
  const dot = dots[number];
  for (const other of dots) {
    other.setAttribute("aria-pressed", other === dot);
    other.setAttribute("tabindex", other === dot ? 0 : -1);
  }
  const { top, bottom } = dot.dataset;
  const band = { x: dot.getAttribute("cx"), y: top - 9, width: "100%", height: bottom - top + 18 };
  for (const [name, value] of Object.entries(band)) document.getElementById("band").setAttribute(name, value);
  describe(number);
  dot.focus();
}

// Dots crowd in a deep tree, so a click goes to the nearest one, not to the one that was painted last.
function nearest(event) {
  const distances = dots.map((dot) => {
    const box = dot.getBoundingClientRect();
    return Math.hypot(box.x + box.width / 2 - event.clientX, box.y + box.height / 2 - event.clientY);
  });
  return distances.reduce((best, distance, at) => (distance < distances[best] ? at : best), 0);
}

dots.forEach((dot, number) => {
  dot.addEventListener("click", (event) => choose(event.detail ? nearest(event) : number));
  dot.addEventListener("keydown", (event) => {
    if (!(event.key in STEPS) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    choose(Math.max(0, Math.min(dots.length - 1, number + STEPS[event.key])));
  });
});

for (const tab of tabs) {
  tab.addEventListener("click", () => {
    for (const other of tabs) {
      other.setAttribute("aria-pressed", other === tab);
      document.getElementById(other.dataset.view).hidden = other !== tab;
    }
  });
}

// A tree that is too wide shrinks, but no further than its names can be read. Beyond that it scrolls.
for (const svg of document.querySelectorAll(".tree svg")) {
  Object.assign(svg.style, { maxWidth: "100%", height: "auto", minWidth: `${0.85 * svg.getAttribute("width")}px` });
}
