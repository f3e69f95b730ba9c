// Elements and words. What other nodes say only ever becomes text, never markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const put = (id, ...children) => document.getElementById(id).replaceChildren(...children);

export const sum = (list, of) => list.reduce((total, item) => total + of(item), 0);

export const number = n => n.toLocaleString("en");

export const count = (n, thing) => `${number(n)} ${thing}${n === 1 ? "" : "s"}`;

export function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
  let unit = 0;
  for (; bytes >= 1024 && unit < units.length - 1; unit++) bytes /= 1024;
  return `${bytes.toFixed(unit > 0 && bytes < 100 ? 1 : 0)} ${units[unit]}`;
}

export const rate = bytes => `${size(bytes)}/s`;

export const shortID = node => node.id.slice(0, 12);
