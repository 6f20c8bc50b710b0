// Building elements. Strings only ever become text nodes, so users' text stays text.

export function h(spec, attributes = {}, ...children) {
  const [tag, ...classes] = spec.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  const shown = children.flat(Infinity).filter((child) => child || child === 0);
  element.replaceChildren(...shown);
  return element;
}

const ICONS = {
  close: "M6 6l12 12M18 6L6 18",
  left: "M15 5l-7 7 7 7",
  right: "M9 5l7 7-7 7",
  download: "M12 4v11M7 11l5 5 5-5M5 20h14",
  info: "M12 11v6M12 7.5v.1M12 3a9 9 0 100 18 9 9 0 000-18",
  folder: "M3 6h6l2 2h10v11H3z",
  menu: "M4 7h16M4 12h16M4 17h16",
  check: "M6 12l4 4 8-8",
  plus: "M12 6v12M6 12h12",
  minus: "M6 12h12",
  play: "M8 5l11 7-11 7z",
  stop: "M7 7h10v10H7z",
  live: "M12 9a3 3 0 100 6 3 3 0 000-6M12 4a8 8 0 100 16 8 8 0 000-16",
};

export function icon(name) {
  const make = (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag);
  const svg = make("svg");
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(make("path")).setAttribute("d", ICONS[name]);
  return svg;
}

export function iconButton(name, label, onclick) {
  return h("button.icon", { "aria-label": label, title: label, onclick }, icon(name));
}

export function empty(title, ...text) {
  return h("div.empty", {}, h("h2", {}, title), h("p", {}, text));
}

export function field(label, control, hint) {
  return h("label.field", {}, h("span", {}, label), control, hint && h("small", {}, hint));
}

export function select(attributes, options, chosen) {
  const items = Object.entries(options).map(([value, text]) =>
    h("option", { value, selected: value === String(chosen) }, text),
  );
  return h("select", attributes, items);
}

export function isShortcut(event) {
  const typing = event.target.matches("input:not([type=range]), select");
  return !(typing || event.ctrlKey || event.metaKey || event.altKey);
}

let toastTimer;
export function toast(message) {
  const element = fill(document.getElementById("toast"), message);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(element), 8000);
}
