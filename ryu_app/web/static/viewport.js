// Panning and zooming. Only positions are scaled, so zooming in makes room for more names.

import { byId } from "./dom.js";

const MAX_ZOOM = 40;
const DRAG_PX = 4; // a shorter movement is a click

export class Viewport {
  constructor(element, changed) {
    this.element = element;
    this.changed = changed;
    this.zoom = 1;
    this.x = this.y = 0;
    element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    element.addEventListener("pointerdown", (event) => this.#drag(event));
    byId("zoom-in").onclick = () => this.#zoomBy(1.5);
    byId("zoom-out").onclick = () => this.#zoomBy(1 / 1.5);
    byId("zoom-fit").onclick = () => this.#zoomBy(0);
    new ResizeObserver(changed).observe(element.parentElement);
  }

  get size() {
    const { width, height } = this.element.getBoundingClientRect();
    return [width, height];
  }

  project([x, y]) {
    return [x * this.zoom + this.x, y * this.zoom + this.y];
  }

  #zoomBy(factor, [x, y] = this.size.map((side) => side / 2)) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), MAX_ZOOM);
    const ratio = zoom / this.zoom;
    this.zoom = zoom;
    this.#moveTo(x - (x - this.x) * ratio, y - (y - this.y) * ratio);
  }

  #moveTo(x, y) {
    const [width, height] = this.size;
    this.x = Math.min(Math.max(x, width * (1 - this.zoom)), 0);
    this.y = Math.min(Math.max(y, height * (1 - this.zoom)), 0);
    this.changed();
  }

  #wheel(event) {
    event.preventDefault();
    const { left, top } = this.element.getBoundingClientRect();
    this.#zoomBy(Math.exp(-event.deltaY / 400), [event.clientX - left, event.clientY - top]);
  }

  #drag(start) {
    const [x, y] = [this.x, this.y];
    const ended = new AbortController();
    const move = (event) => {
      const [dx, dy] = [event.clientX - start.clientX, event.clientY - start.clientY];
      if (Math.hypot(dx, dy) < DRAG_PX) return;
      this.element.setPointerCapture(start.pointerId); // so that letting go clicks nothing
      this.#moveTo(x + dx, y + dy);
    };
    addEventListener("pointermove", move, { signal: ended.signal });
    for (const type of ["pointerup", "pointercancel"]) {
      addEventListener(type, () => ended.abort(), { signal: ended.signal });
    }
  }
}
