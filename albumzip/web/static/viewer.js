// One file at full size, alone or against its original.

import { ClipPlayer } from "./clip.js";
import { empty, fill, h, icon, iconButton, isShortcut } from "./dom.js";
import { bytes, METHODS, moment, percent } from "./format.js";
import { viewOf } from "./gallery.js";
import { go, link } from "./route.js";
import { Slides } from "./slides.js";
import { Stage } from "./stage.js";
import { thumbnailAddress } from "./thumbnails.js";

const MODES = { photo: "Photo", slider: "Slider", flip: "Flip" };
const PAN = 80;

export class Viewer {
  #loading = null;
  #player = new ClipPlayer();
  #slides = new Slides();
  #split = 50; // the percentage of the width that shows the original
  #flipped = false;

  constructor() {
    this.stage = new Stage({
      onzoom: (zoom) => {
        fill(this.zoom, percent(zoom));
        if (!this.stage.fitted && this.stage.isCoarse) this.#sharpen();
      },
      ontap: (at) => (this.mode === "flip" ? this.#flip() : this.mode === "photo" && this.#toggleZoom(at)),
      onswipe: (way) => this.#turn(way),
    });
    this.title = h("h2");
    this.modes = h("div.segments", { role: "group", "aria-label": "View" });
    this.zoom = h("button.zoom", { title: "Fit (0), or 1:1 (1)", onclick: () => this.#toggleZoom() });
    this.save = h("a.button.icon", { "aria-label": "Download", title: "Download", download: true }, icon("download"));
    this.saveClip = h("a.button", { "aria-label": "Save the clip", title: "Download the clip", download: true, hidden: true }, icon("download"), "Clip");
    this.overlay = h("div.overlay");
    this.facts = h("dl.facts", { hidden: innerWidth < 900 });
    this.turns = {
      previous: iconButton("left", "Previous", () => this.#turn("previous")),
      next: iconButton("right", "Next", () => this.#turn("next")),
    };
    const details = iconButton("info", "Details (i)", () => this.facts.toggleAttribute("hidden"));
    const zooms = [
      iconButton("minus", "Zoom out", () => this.stage.step(-1)),
      this.zoom,
      iconButton("plus", "Zoom in", () => this.stage.step(1)),
    ];
    this.zooms = h("div.zooms", {}, zooms);
    const leave = (event) => {
      event.preventDefault();
      go({ open: null, mode: null });
    };
    this.dialog = h(
      "dialog.viewer",
      { "aria-label": "Photo", tabindex: -1, oncancel: leave, onkeydown: (event) => this.#key(event) },
      h("header", {}, iconButton("close", "Close", leave), this.title, this.saveClip, this.save, details),
      h("div.middle", {}, h("div.frame", {}, this.stage.element, this.overlay, this.#player.screen, this.#player.button), this.facts),
      h("footer", {}, this.turns.previous, this.modes, this.zooms, this.turns.next),
    );
    document.body.append(this.dialog);
  }

  async show(library, route) {
    this.#loading?.abort();
    const { signal } = (this.#loading = new AbortController());
    if (!this.dialog.open) this.dialog.showModal();
    this.#player.withdraw();
    const view = viewOf(route);
    const slide = this.#slides.of(route.open, view);
    if (slide !== this.slide) {
      Object.assign(this, { slide, file: null, pair: null });
      this.stage.show([]);
    }
    fill(this.overlay, h("div.spinner", { role: "status", "aria-label": "Loading" }));
    try {
      const file = await slide.details();
      signal.throwIfAborted();
      this.file = file;
      this.#slides.keepOnly([file.previous, file.id, file.next]);
      this.comparable = library.originals && file.comparable;
      this.mode = this.comparable && Object.hasOwn(MODES, route.mode) ? route.mode : "photo";
      this.#describe(library);
      if (file.kind === "photo" && this.mode === "photo") this.#player.offer(file, signal);
      if (file.kind === "photo") await (this.mode === "photo" ? this.#view(signal) : this.#pairUp(signal));
      else if (file.kind === "video") this.#play();
      else fill(this.overlay, empty("No preview of this kind of file", "Download it to open it."));
    } catch (error) {
      if (!signal.aborted) fill(this.overlay, empty("This cannot be shown", error.message));
    }
    if (this.file && !signal.aborted) this.#slides.prefetch(this.file, view);
    if (this.dialog.open && !this.dialog.contains(document.activeElement)) this.dialog.focus();
  }

  close() {
    if (!this.dialog.open) return;
    this.#loading.abort();
    this.#player.withdraw();
    this.dialog.close();
    this.stage.show([]);
    fill(this.overlay);
    this.#slides.keepOnly([]);
    dispatchEvent(new CustomEvent("viewerclosed", { detail: this.file?.position ?? null }));
    this.slide = null;
  }

  // The thumbnail stands in until the picture for this screen has come.
  async #view(signal) {
    const { slide, file } = this;
    const put = (image) => signal.aborted || this.stage.sharpen(Object.assign(image, { alt: file.name }));
    if (!slide.ready.screen) slide.thumbnail().then((image) => slide.ready.screen || slide.ready.full || put(image), () => {});
    const image = slide.ready.full ?? (await slide.screen());
    put(slide.ready.full ?? image);
    if (!signal.aborted) fill(this.overlay);
  }

  async #sharpen() {
    const { slide, file } = this;
    if (slide.ready.full || this.mode !== "photo") return;
    const image = Object.assign(await slide.full(), { alt: file.name });
    if (slide === this.slide && this.mode === "photo") this.stage.sharpen(image);
  }

  #play() {
    const onerror = ({ target }) =>
      target.isConnected && fill(this.overlay, empty("This browser cannot play the video", "Download it to open it."));
    const [src, poster] = [`/ui/files/${this.file.id}/video`, thumbnailAddress(this.file)];
    fill(this.overlay, h("video", { src, poster, controls: true, playsinline: true, autoplay: true, onerror }));
  }

  async #pairUp(signal) {
    const [copy, pair] = await Promise.all([this.slide.full(), this.slide.pair()]);
    signal.throwIfAborted();
    this.pair = pair;
    copy.alt = this.file.name;
    const [original, worst] = pair;
    original.alt = `The original of ${this.file.name}`;
    if (this.stage.layers.length < 2) this.stage.show([copy, original], worst);
    this.#flipped = false;
    this.#compare();
  }

  #describe(library) {
    const { file } = this;
    const button = ([mode, text]) =>
      h("button", { "aria-pressed": String(mode === this.mode), onclick: () => this.#switch(mode) }, text);
    fill(this.title, file.name);
    this.zooms.hidden = file.kind !== "photo";
    fill(this.modes, this.comparable && Object.entries(MODES).map(button));
    this.save.href = `/ui/files/${file.id}/download`;
    this.saveClip.hidden = !file.live;
    if (file.live) this.saveClip.href = `/ui/files/${file.live.id}/download`;
    for (const [way, turn] of Object.entries(this.turns)) turn.disabled = !file[way];
    const lossy = file.score !== null;
    const rows = {
      Path: file.path,
      Date: moment(file.date),
      ...file.captions,
      Pixels: file.pixels?.join(" × "),
      "Stored as": METHODS[file.method],
      "Similar photo": file.parent && h("a", { href: link({ open: file.parent.id }) }, file.parent.name),
      Size: `${bytes(file.original_bytes)} became ${bytes(file.stored_bytes)}`,
      "SSIMULACRA 2": lossy && `${file.score.toFixed(1)}; worst region ${file.worst_region.toFixed(1)}`,
      Clip: file.live && `${file.live.name}, ${bytes(file.live.original_bytes)} became ${bytes(file.live.stored_bytes)}`,
      Note: file.note,
      Compare: file.comparable && !library.originals && "Start the server with --originals DIR.",
      Keys: `← → turn, + − zoom, Shift and arrows pan${this.comparable ? ", S slider, [ ] move it, F flip, W worst region" : ""}`,
    };
    fill(this.facts, Object.entries(rows).map(([name, value]) => value && [h("dt", {}, name), h("dd", {}, value)]));
  }

  #compare() {
    const tag = (side, text) => h(`span.tag.${side}`, { role: "status" }, text);
    const worst = h("button.worst", { onclick: () => this.stage.look(this.pair[1]) }, "Worst region");
    if (this.mode === "flip") {
      this.shownTag = tag("left", "");
      fill(this.overlay, this.shownTag, h("button.flip", { onclick: () => this.#flip() }, "Flip (F)"), worst);
    } else {
      const range = { type: "range", min: 0, max: 100, step: "any", value: this.#split, "aria-label": "Divider" };
      this.range = h("input.divider", { ...range, oninput: ({ target }) => this.#slide(Number(target.value)) });
      this.line = h("div.line");
      fill(this.overlay, this.line, this.range, tag("left", "Original"), tag("right", "Archive"), worst);
    }
    this.#clip();
  }

  #clip() {
    const share = this.mode === "flip" ? 100 * this.#flipped : this.#split;
    this.stage.layers[1].style.clipPath = `inset(0 ${100 - share}% 0 0)`;
    if (this.mode === "flip") fill(this.shownTag, this.#flipped ? "Original" : "Archive");
    else this.line.style.left = `${share}%`;
  }

  #slide(split) {
    if (this.mode !== "slider" || !this.range?.isConnected) return;
    this.range.value = this.#split = Math.min(Math.max(split, 0), 100);
    this.#clip();
  }

  #flip() {
    if (this.mode !== "flip") return this.#switch("flip");
    if (!this.shownTag?.isConnected) return;
    this.#flipped = !this.#flipped;
    this.#clip();
  }

  #switch(mode) {
    if (this.comparable) go({ mode: mode === "photo" ? null : mode }, { replace: true });
  }

  #turn(way) {
    if (this.file?.[way]) go({ open: this.file[way] }, { replace: true });
  }

  #toggleZoom(at) {
    if (this.stage.fitted) this.stage.zoomTo(this.stage.zoom < 1 ? 1 : 2 * this.stage.zoom, at);
    else this.stage.fit();
  }

  #key(event) {
    const { stage } = this;
    if (!isShortcut(event) || (event.target.matches("input, video") && event.key.startsWith("Arrow"))) return;
    const action = {
      arrowleft: () => (event.shiftKey ? stage.pan(PAN, 0) : this.#turn("previous")),
      arrowright: () => (event.shiftKey ? stage.pan(-PAN, 0) : this.#turn("next")),
      arrowup: () => stage.pan(0, PAN),
      arrowdown: () => stage.pan(0, -PAN),
      "+": () => stage.step(1),
      "=": () => stage.step(1),
      "-": () => stage.step(-1),
      0: () => stage.fit(),
      1: () => stage.zoomTo(1),
      "[": () => this.#slide(this.#split - 5),
      "]": () => this.#slide(this.#split + 5),
      p: () => this.#switch("photo"),
      s: () => this.#switch("slider"),
      f: () => this.#flip(),
      w: () => this.pair && stage.look(this.pair[1]),
      i: () => this.facts.toggleAttribute("hidden"),
      l: () => this.#player.toggle(),
      d: () => this.save.click(),
    }[event.key.toLowerCase()];
    if (!action) return;
    event.preventDefault();
    action();
  }
}
