// The button that plays the clip of a Live Photo or a motion photo over its still.

import { empty, fill, h, icon } from "./dom.js";
import { get, query } from "./server.js";

// Some builds of Chromium and Firefox come without H.264.
const HAS_H264 = h("video").canPlayType('video/mp4; codecs="avc1.640028, mp4a.40.2"');

export class ClipPlayer {
  #file = null;
  #video = null;

  constructor() {
    this.button = h("button.play", { hidden: true, onclick: () => this.toggle() });
    this.screen = h("div.clip", { hidden: true, onclick: () => this.stop() });
    this.stop();
  }

  // Shows the button if the photo has a clip. Only the server can see one inside the photo.
  async offer(file, signal) {
    const plays = file.live || (await get(`files/${file.id}/motion`, {}, signal).catch(() => null))?.plays;
    if (!plays || signal.aborted) return;
    this.#file = file;
    this.button.hidden = false;
  }

  withdraw() {
    this.stop();
    this.#file = null;
    this.button.hidden = true;
  }

  toggle() {
    if (this.#video) this.stop();
    else if (this.#file) this.#play();
  }

  stop() {
    // Without a source, the browser ends the sound and the download.
    this.#video?.removeAttribute("src");
    this.#video?.load();
    this.#video = null;
    fill(this.screen).hidden = true;
    this.#label("play", "Play");
  }

  #play() {
    const { id, version } = this.#file.live ?? this.#file;
    const src = `/ui/files/${id}/clip${query({ format: HAS_H264 ? "mp4" : "webm", v: version })}`;
    const video = h("video", { src, playsinline: true, onended: () => this.stop() });
    const fail = () => {
      if (video !== this.#video) return;
      this.stop();
      fill(this.screen, empty("The clip cannot be played", "Download the file to open it.")).hidden = false;
      this.screen.classList.add("playing");
    };
    video.addEventListener("error", fail);
    video.addEventListener("playing", () => this.screen.classList.add("playing"));
    this.#video = video;
    this.screen.classList.remove("playing");
    fill(this.screen, h("div.spinner", { role: "status", "aria-label": "Loading" }), video).hidden = false;
    this.#label("stop", "Stop");
    video.play().catch(fail); // at once, because phones allow sound only straight after a tap
  }

  #label(name, text) {
    fill(this.button, icon(name), text).title = `${text} the clip (L)`;
  }
}
