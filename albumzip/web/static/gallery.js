// Browsing by folder and date, with what was saved.

import { empty, fill, h, icon, iconButton, select } from "./dom.js";
import { bytes, counted, month, percent } from "./format.js";
import { Grid } from "./grid.js";
import { go, link } from "./route.js";
import { get, query } from "./server.js";

const ORDERS = { date: "Newest first", name: "By name", score: "Lowest score first" };
const MOST_FOLDERS = 500;

export function viewOf({ folder, period, words, order, others }) {
  return { folder, period, words, order, only_media: !others, joined: true };
}

export function noArchive() {
  return empty("No archive is open", "Start the server with ", h("code", {}, "albumzip serve ARCHIVE"), " to browse one.");
}

export async function gallery(library, route, signal) {
  if (library.name === null) return noArchive();
  const view = viewOf(route);
  const actions = h("div.actions");
  const onselect = (ids) => fill(actions, downloads(ids, view, grid));
  const [grid, folders] = await Promise.all([
    Grid.open(view, { onselect, signal }),
    get("folders", { folder: view.folder }),
  ]);
  onselect(grid.selected);
  addEventListener("viewerclosed", ({ detail }) => detail !== null && grid.focus(detail), { signal });

  const aside = h("aside", {}, savings(library), places(folders, view), dates(library, view));
  const menu = iconButton("menu", "Folders and dates", () => (menu.ariaExpanded = aside.classList.toggle("open")));
  const search = { type: "search", name: "words", placeholder: "Search", "aria-label": "Search names" };
  const order = { name: "order", "aria-label": "Order", onchange: ({ target }) => go({ order: target.value }) };
  const title = [folders.trail.at(-1)?.name ?? "All photos", view.period && periodName(view.period)];
  const status = h("span.status", {}, [counted(grid.files, "file"), span(grid.months)].filter(Boolean).join(" · "));
  const others = { type: "checkbox", name: "others", checked: !view.only_media, onchange: ({ target }) => go({ others: target.checked }) };
  const toolbar = h(
    "div.toolbar",
    {},
    h("div.heading", {}, menu, h("div", {}, h("h1", {}, title.filter(Boolean).join(" · ")), status)),
    h("input", { ...search, value: view.words, onchange: ({ target }) => go({ words: target.value }) }),
    select(order, ORDERS, view.order),
    grid.others > 0 && h("label.switch", {}, h("input", others), counted(grid.others, "other file")),
    actions,
  );
  const notices = [
    ...library.problems.slice(0, 3).map((problem) => `The archive is damaged: ${problem}`),
    library.dating && "Capture dates are still being read. Until you reload, photos have their files' dates.",
  ];
  const content = grid.total ? grid.element : empty("Nothing here", `No ${grid.others ? "photo or video" : "file"} matches.`);
  const banners = notices.map((text) => text && h("p.notice", {}, text));
  return h("div.gallery", {}, aside, h("section", {}, toolbar, banners, content));
}

function span(months) {
  const sorted = months.map(([iso]) => iso).sort();
  return [...new Set([sorted[0], sorted.at(-1)])].filter(Boolean).map((iso) => month(iso)).join(" to ");
}

function downloads(ids, view, grid) {
  if (!grid.total) return null;
  const form = { method: "post", action: `/ui/download${query(view)}` };
  const label = ids.size ? `Download ${ids.size.toLocaleString()}` : "Download all";
  return [
    h(
      "form",
      form,
      h("input", { type: "hidden", name: "ids", value: ids.size < grid.total ? [...ids].join(" ") : "" }),
      h(ids.size ? "button.primary" : "button.optional", { "aria-label": label }, icon("download"), h("span", {}, label)),
    ),
    ids.size > 0 && iconButton("close", "Clear the selection", () => grid.clear()),
  ];
}

function savings({ name, files, original_bytes: before, stored_bytes: after, lowest_score: lowest, methods }) {
  const share = before ? Math.min(after / before, 1) : 1;
  const exact = methods.exact ?? 0;
  return h(
    "div.savings",
    {},
    h("p.archive", {}, name),
    h("p.figure", {}, percent(1 - share), h("span", {}, " saved")),
    h("div.meter", {}, h("div", { style: { width: percent(share) } })),
    h("p", {}, `${bytes(before)} became ${bytes(after)}`),
    h("p", {}, `${(files - exact).toLocaleString()} lossy, ${exact.toLocaleString()} exact`),
    lowest !== null && h("p", {}, `Lowest score ${lowest.toFixed(1)}`),
  );
}

function entry(changes, chosen, depth, ...content) {
  const style = { paddingLeft: `${10 + 14 * Math.min(depth, 6)}px` };
  return h("a", { href: link(changes), "aria-current": chosen && "true", style }, content);
}

const named = (text) => h("span.name", {}, text);
const tally = (count) => h("span.count", {}, count.toLocaleString());

function places({ trail, children }, view) {
  const line = [{ id: null, name: "All photos" }, ...trail];
  return h(
    "nav",
    { "aria-label": "Folders" },
    h("h2", {}, "Folders"),
    line.map(({ id, name }, depth) => entry({ folder: id }, id == view.folder, depth, icon("folder"), named(name))),
    children
      .slice(0, MOST_FOLDERS)
      .map(({ id, name, files }) => entry({ folder: id }, false, line.length, icon("folder"), named(name), tally(files))),
    children.length > MOST_FOLDERS && h("small", {}, "Search to find the other folders."),
  );
}

const periodName = (period) => (period.length > 4 ? month(period) : period);

function dates({ months }, view) {
  const years = new Map();
  for (const [iso, count] of months) years.set(iso.slice(0, 4), (years.get(iso.slice(0, 4)) ?? 0) + count);
  const row = (period, depth, text, count) =>
    entry({ period, folder: null }, period === view.period, depth, named(text), tally(count));
  const isOpen = (year) => years.size === 1 || view.period?.startsWith(year);
  return h(
    "nav",
    { "aria-label": "Dates" },
    h("h2", {}, "Dates"),
    entry({ period: null }, !view.period, 0, named("Any time")),
    [...years].map(([year, total]) => [
      row(year, 0, year, total),
      months
        .filter(([iso]) => isOpen(year) && iso.startsWith(year))
        .map(([iso, count]) => row(iso, 1, month(iso, { month: "long" }), count)),
    ]),
  );
}
