// The reference trees: which photo is predicted from which, and what each one costs.

import { empty, h } from "./dom.js";
import { bytes, counted, percent } from "./format.js";
import { noArchive } from "./gallery.js";
import { link } from "./route.js";
import { get } from "./server.js";
import { thumbnail } from "./thumbnails.js";

export async function trees(library) {
  if (library.name === null) return noArchive();
  const first = await get("trees");
  if (!first.total) {
    return empty("No photo is stored as differences from another", "That saves space on retakes. Here, each photo was smaller on its own.");
  }
  const list = h("div.trees", {}, first.trees.map(drawn));
  const more = h("button", { hidden: first.trees.length === first.total }, "Show more");
  more.addEventListener("click", async () => {
    more.disabled = true;
    const page = await get("trees", { offset: list.children.length }).finally(() => (more.disabled = false));
    list.append(...page.trees.map(drawn));
    more.hidden = list.children.length >= page.total;
  });
  const lead = `${counted(first.total, "tree")}. The photo on the left is stored whole. Each of the others stores only how it differs from the one it hangs on.`;
  return h("div.page.wide", {}, h("h1", {}, "Reference trees"), h("p.lead", {}, lead), list, more);
}

function drawn(nodes) {
  const files = nodes.map((node) => node.file).filter(Boolean);
  const sum = (name) => files.reduce((total, file) => total + file[name], 0);
  const largest = Math.max(...files.map((file) => file.stored_bytes), 1);
  const branch = (number) => {
    const children = [...nodes.keys()].filter((other) => nodes[other].parent === number);
    return h("li", {}, card(nodes[number].file, largest), children.length > 0 && h("ul", {}, children.map(branch)));
  };
  const title = `${counted(files.length, "photo")}: ${bytes(sum("original_bytes"))} became ${bytes(sum("stored_bytes"))}`;
  return h("section.card", {}, h("h2", {}, title), h("div.scroll", {}, h("ul.tree", {}, branch(0))));
}

function card(file, largest) {
  if (!file) return h("div.node.removed", {}, "A removed or replaced photo");
  return h(
    "a.node",
    { href: link({ open: file.id }) },
    thumbnail(file),
    h("span.name", {}, file.name),
    h("span.meter", {}, h("span", { style: { width: percent(file.stored_bytes / largest) } })),
    h("small", {}, `${bytes(file.stored_bytes)} of ${bytes(file.original_bytes)}`),
  );
}
