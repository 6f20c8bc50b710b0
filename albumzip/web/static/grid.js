// A grid of any length. Only the rows in view are in the page, and only their files are fetched.

import { fill, h, icon, isShortcut } from "./dom.js";
import { month } from "./format.js";
import { GAP, Layout } from "./layout.js";
import { link } from "./route.js";
import { Scrubber } from "./scrubber.js";
import { get } from "./server.js";
import { release, thumbnail } from "./thumbnails.js";

const PAGE = 200;
const SPARE_ROWS = 2;

export class Grid {
  selected = new Set();
  #pages = new Map();
  #tiles = new Map();
  #active = 0;
  #anchor = null;

  constructor(view, first, { months, others, files }, { onselect, signal }) {
    Object.assign(this, { view, total: first.total, months, others, files, onselect, signal });
    this.#pages.set(0, Promise.resolve(first.files));
    this.canvas = h("div.canvas", { role: "list", "aria-label": "Files" });
    this.headings = h("div.months");
    const handlers = { onscroll: () => this.#draw(), onkeydown: (event) => this.#key(event) };
    this.scroller = h("div.grid", { ...handlers, tabindex: -1, "data-start": true }, this.headings, this.canvas);
    this.scrubber = new Scrubber(this.scroller);
    this.element = h("div.timeline", {}, this.scroller, this.scrubber.element);
    const observer = new ResizeObserver(() => this.#arrange());
    observer.observe(this.scroller);
    signal.addEventListener("abort", () => observer.disconnect());
    addEventListener("keydown", (event) => event.target === document.body && this.layout && this.#key(event), { signal });
  }

  static async open(view, options) {
    return new Grid(view, ...(await Promise.all([get("files", { ...view, limit: PAGE }), get("outline", view)])), options);
  }

  clear() {
    this.selected.clear();
    this.#changed();
  }

  async focus(index) {
    if (!this.layout) return;
    this.#active = Math.min(Math.max(index, 0), this.total - 1);
    const { y, row } = this.layout.place(this.#active);
    const top = row ? y : this.layout.sectionOf(this.#active).top;
    const lowest = y + this.layout.pitch - this.scroller.clientHeight;
    this.scroller.scrollTop = Math.min(Math.max(this.scroller.scrollTop, lowest), top);
    this.#draw();
    const tile = this.#tiles.get(this.#active);
    await tile.ready;
    if (tile === this.#tiles.get(this.#active)) tile.querySelector("a")?.focus({ preventScroll: true });
  }

  async #file(index) {
    const number = Math.floor(index / PAGE);
    if (!this.#pages.has(number)) {
      const page = get("files", { ...this.view, offset: number * PAGE, limit: PAGE }, this.signal);
      this.#pages.set(number, page.then((each) => each.files));
      page.catch(() => this.#pages.delete(number));
    }
    return (await this.#pages.get(number))[index % PAGE];
  }

  #arrange() {
    if (!this.canvas.clientWidth) return;
    const byDate = (this.view.order ?? "date") === "date";
    this.layout = new Layout(byDate ? this.months : [[null, this.total]], this.canvas.clientWidth);
    this.canvas.style.height = `${this.layout.height}px`;
    this.scrubber.arrange(this.layout);
    this.#draw();
  }

  #draw() {
    const { layout } = this;
    if (!layout) return;
    const { scrollTop, clientHeight } = this.scroller;
    const [top, bottom] = [scrollTop - SPARE_ROWS * layout.pitch, scrollTop + clientHeight + SPARE_ROWS * layout.pitch];
    const [start, end] = [layout.indexAt(top), layout.indexAt(bottom, layout.columns - 1) + 1];
    const headed = layout.sections.filter((each) => each.month && each.first >= start && each.first < end);
    fill(this.headings, headed.map((each) => h("h2", { style: { top: `${each.top}px` } }, month(each.month))));
    for (const [index, tile] of this.#tiles) {
      if (index >= start && index < end) continue;
      if (tile.contains(document.activeElement)) this.scroller.focus({ preventScroll: true });
      release(tile);
      tile.remove();
      this.#tiles.delete(index);
    }
    if (this.#active < start || this.#active >= end) this.#active = layout.indexAt(scrollTop);
    for (let index = start; index < end; index++) this.#place(index);
    this.scrubber.follow();
  }

  #place(index) {
    if (!this.#tiles.has(index)) {
      const tile = h("div.tile", { role: "listitem", "aria-posinset": index + 1, "aria-setsize": this.total });
      this.#tiles.set(index, this.canvas.appendChild(tile));
      // While the scroll bar is dragged, rows pass that are not worth fetching.
      const pause = this.#pages.has(Math.floor(index / PAGE)) ? 0 : 80;
      tile.ready = new Promise((resume) => setTimeout(resume, pause)).then(() => this.#furnish(tile, index));
    }
    const tile = this.#tiles.get(index);
    const { x, y } = this.layout.place(index);
    const side = `${this.layout.pitch - GAP}px`;
    Object.assign(tile.style, { left: `${x}px`, top: `${y}px`, width: side, height: side });
    tile.querySelector("a")?.setAttribute("tabindex", index === this.#active ? 0 : -1);
  }

  async #furnish(tile, index) {
    const file = tile.isConnected && (await this.#file(index));
    if (!file || !tile.isConnected) return null;
    const toggle = (event) => {
      event.preventDefault();
      this.#toggle(index, event.shiftKey);
    };
    const opener = {
      href: link({ open: file.id, mode: null }),
      "aria-label": file.name,
      tabindex: index === this.#active ? 0 : -1,
      onfocus: () => (this.#active = index),
      onclick: (event) => this.selected.size && event.detail && toggle(event),
    };
    const score = file.kind === "video" ? "▶ video" : (file.score?.toFixed(1) ?? "exact");
    const caption = h("span.caption", {}, h("span.name", {}, file.name), h("span.score", {}, score));
    const box = { role: "checkbox", "aria-label": `Select ${file.name}`, tabindex: -1, onclick: toggle };
    const badge = file.live && h("span.live", {}, icon("live"), "Live");
    tile.append(h("a", opener, thumbnail(file), badge, caption), h("button.pick", box, icon("check")));
    tile.classList.toggle("plain", file.kind === "other");
    tile.dataset.id = file.id;
    this.#mark(tile);
    return file;
  }

  async #toggle(index, range) {
    const from = range && this.#anchor !== null ? this.#anchor : index;
    const on = !this.selected.has((await this.#file(index)).id);
    this.#anchor = index;
    for (let at = Math.min(from, index); at <= Math.max(from, index); at++) {
      this.selected[on ? "add" : "delete"]((await this.#file(at)).id);
    }
    this.#changed();
  }

  async #selectAll() {
    this.selected = new Set(await get("ids", this.view, this.signal));
    this.#changed();
  }

  #changed() {
    this.#tiles.forEach((tile) => this.#mark(tile));
    this.element.classList.toggle("selecting", this.selected.size > 0);
    this.onselect(this.selected);
  }

  #mark(tile) {
    tile.classList.toggle("selected", this.selected.has(tile.dataset.id));
    tile.querySelector(".pick")?.setAttribute("aria-checked", this.selected.has(tile.dataset.id));
  }

  #key(event) {
    const { layout } = this;
    const screen = Math.max(Math.floor(this.scroller.clientHeight / layout.pitch), 1);
    const rows = { ArrowUp: -1, ArrowDown: 1, PageUp: -screen, PageDown: screen };
    const steps = { ArrowLeft: -1, ArrowRight: 1, Home: -this.total, End: this.total };
    if ((event.ctrlKey || event.metaKey) && event.key.toLowerCase() === "a") this.#selectAll();
    else if (!isShortcut(event)) return;
    else if (event.key in rows) this.focus(layout.rowsFrom(this.#active, rows[event.key]));
    else if (event.key in steps) this.focus(this.#active + steps[event.key]);
    else if (event.key === " ") this.#toggle(this.#active, event.shiftKey);
    else if (event.key === "Escape") this.clear();
    else return;
    event.preventDefault();
  }
}
