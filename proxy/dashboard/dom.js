// Builds elements. Strings only ever become text nodes, so nothing that a caller wrote is read as markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

/** `el("p.note", …)` is a paragraph of class `note`. Children that are null or false are left out. */
export function el(description, ...children) {
  const [tag, ...classes] = description.split(".");
  return fill(document.createElement(tag), classes.length ? { class: classes.join(" ") } : {}, children);
}

export function svg(tag, attributes, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Leaves a panel alone if nothing changed; else keeps its scroll position and its hold on the keyboard. */
export function show(id, ...children) {
  const panel = byId(id);
  const fresh = el("div", ...children);
  if (panel.firstChild && fresh.innerHTML === panel.innerHTML) return;
  const { scrollTop = 0, scrollLeft = 0 } = panel.querySelector(".scroll") ?? {};
  const focused = panel.contains(document.activeElement);
  panel.replaceChildren(...fresh.childNodes);
  panel.querySelector(".scroll")?.scrollTo(scrollLeft, scrollTop);
  if (focused) panel.querySelector("[tabindex], .scroll")?.focus({ preventScroll: true });
}

export const empty = (title, hint) => el("div.empty", el("p", title), hint && el("p.note", hint));

export const facts = (pairs) =>
  el(
    "dl.facts",
    pairs.map(([name, value]) => el("div", el("dt", name), el("dd", value))),
  );

/** Columns whose title starts with `#` hold numbers. */
export function table(columns, rows) {
  const kind = (index) => (columns[index].startsWith("#") ? ".number" : "");
  const head = el(
    "tr",
    columns.map((title, index) => el(`th${kind(index)}`, title.replace("#", ""))),
  );
  const body = rows.map((row) =>
    el(
      "tr",
      row.map((cell, index) => el(`td${kind(index)}`, cell)),
    ),
  );
  return el("div.scroll", el("table", el("thead", head), el("tbody", body)));
}

/** A label and a figure, over a bar filled to `share`. */
export function measure(label, figure, share, tone = "saved") {
  const bar = el(`div.${tone}`);
  bar.style.width = `${Math.min(Math.max(share || 0, 0), 1) * 100}%`;
  return el("div.measure", el("p", el("span", label), el("span.number", figure)), el("div.track", bar));
}
