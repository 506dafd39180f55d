"use strict";
// A canvas with axes, which names what is pointed at and lets a box be dragged.

const COLOUR = { up: "#d55e00", down: "#0072b2", other: "#c3c9d0", ink: "#1c2530", soft: "#55616f", grid: "#edf0f3" };
const PALETTE = ["#009e73", "#7b4ea3", "#e69f00", "#56b4e9", "#cc79a7", "#1c2530", "#d55e00", "#0072b2", "#7f7f00", "#8c564b"];
const UPRIGHT_ROOM = 84;
const FONT = `12px ${getComputedStyle(document.body).fontFamily}`;

/** Returns a colour for each of so many levels. Past the palette, hues turn by the golden angle. */
const levelColour = (i) => PALETTE[i] ?? `hsl(${(i * 137.5) % 360} 55% ${40 + 12 * (i % 3)}%)`;

/** Returns the colour at a place from 0 to 1 along a ramp of #rrggbb stops. */
function rampColour(stops, place) {
  const at = Math.min(Math.max(place, 0), 1) * (stops.length - 1);
  const i = Math.min(Math.floor(at), stops.length - 2);
  const part = (stop, k) => parseInt(stop.slice(k, k + 2), 16);
  return `rgb(${[1, 3, 5].map((k) => Math.round(part(stops[i], k) * (i + 1 - at) + part(stops[i + 1], k) * (at - i))).join()})`;
}

/** Returns the least and greatest finite value, moved apart by a margin. */
function extent(values, margin = 0.05) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  const room = high > low ? (high - low) * margin : 0.5;
  return [low - room, high + room];
}

function roundTicks([low, high], most) {
  const rough = (high - low) / most;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((times) => unit * times >= rough);
  const first = Math.ceil(low / step);
  return range(Math.floor(high / step) - first + 1)
    .map((i) => (first + i) * step + 0)
    .map((value) => [value, signed(value.toLocaleString("en", { maximumSignificantDigits: 8 }))]);
}

function showTip(event, text) {
  const tip = element("tip");
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = "0";
  tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, document.documentElement.clientWidth - tip.offsetWidth - 4))}px`;
  tip.style.top = `${event.clientY - tip.offsetHeight - 10}px`;
}

class Plot {
  /** `paint` draws it all, and is called again when the size changes. */
  constructor(id, description, paint) {
    this.holder = element(id);
    this.canvas = this.holder.appendChild(make("canvas", { role: "img", ariaLabel: description }));
    this.pen = this.canvas.getContext("2d");
    this.paint = paint;
    new ResizeObserver(() => this.isResized && this.draw()).observe(this.holder);
  }

  get isResized() {
    return this.width !== undefined && (this.width !== this.holder.clientWidth || this.height !== this.holder.clientHeight);
  }

  draw() {
    const scale = Math.max(devicePixelRatio, 2);
    [this.width, this.height] = [this.holder.clientWidth, this.holder.clientHeight];
    Object.assign(this.canvas, { width: this.width * scale, height: this.height * scale });
    this.pen.scale(scale, scale);
    Object.assign(this.pen, { font: FONT, textBaseline: "middle", lineJoin: "round" });
    this.taken = [];
    if (this.width && this.height) this.paint(this);
  }

  /** Draws two axes, each { title, range, ticks?, isUpright? }, and sets `x` and `y`, which give pixels. */
  axes(across, up) {
    const yTicks = roundTicks(up.range, this.height / 55);
    const left = 28 + Math.max(...yTicks.map(([, label]) => this.pen.measureText(label).width));
    const [right, top, bottom] = [this.width - 8, 8, this.height - (across.isUpright ? UPRIGHT_ROOM + 24 : 42)];
    this.area = { left, right, top, bottom };
    const linear = ([low, high], from, to) => (value) => from + ((value - low) / (high - low)) * (to - from);
    this.x = linear(across.range, left, right);
    this.y = linear(up.range, bottom, top);
    for (const [value, label] of yTicks) {
      this.line([left, this.y(value), right, this.y(value)], COLOUR.grid);
      this.text(label, left - 6, this.y(value), "right", COLOUR.soft);
    }
    for (const [value, ...lines] of across.ticks ?? roundTicks(across.range, this.width / 65)) {
      this.line([this.x(value), top, this.x(value), bottom], COLOUR.grid);
      lines.forEach((label, i) => {
        const inside = Math.min(this.x(value), this.width - this.pen.measureText(label).width / 2);
        if (across.isUpright) this.upright(label, this.x(value) + 14 * (i - (lines.length - 1) / 2), bottom + 5, "right", COLOUR.soft);
        else this.text(label, inside, bottom + 12 + 15 * i, "center", COLOUR.soft);
      });
    }
    this.line([left, top, left, bottom, right, bottom], COLOUR.other);
    this.text(across.title, (left + right) / 2, this.height - 9);
    this.upright(up.title, 8, (top + bottom) / 2, "center");
  }

  text(words, x, y, textAlign = "center", fillStyle = COLOUR.ink) {
    Object.assign(this.pen, { textAlign, fillStyle }).fillText(words, x, y);
  }

  upright(words, x, y, align, colour) {
    this.pen.save();
    this.pen.translate(x, y);
    this.pen.rotate(-Math.PI / 2);
    this.text(words, 0, 0, align, colour);
    this.pen.restore();
  }

  /** Returns the text, cut to a width in pixels. */
  fitted(words, width) {
    let most = Math.min(words.length, 80);
    while (most > 2 && this.pen.measureText(shortened(words, most)).width > width) most--;
    return shortened(words, most);
  }

  line(points, strokeStyle, lineWidth = 1, dashes = []) {
    Object.assign(this.pen, { strokeStyle, lineWidth }).setLineDash(dashes);
    this.pen.beginPath();
    for (let i = 0; i < points.length; i += 2) this.pen.lineTo(points[i], points[i + 1]);
    this.pen.stroke();
    this.pen.setLineDash([]);
  }

  dot(x, y, radius, fillStyle) {
    Object.assign(this.pen, { fillStyle }).beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.pen.fill();
  }

  ring(x, y, radius) {
    Object.assign(this.pen, { strokeStyle: COLOUR.ink, lineWidth: 2 }).beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.pen.stroke();
  }

  /** Keeps names off these points. */
  keepClear(points, radius) {
    this.taken.push(...points.map(([x, y]) => [x - radius, y, 2 * radius, radius + 5]));
  }

  /** Writes a name beside a point, if there is room or it is `needed`. */
  name(words, x, y, gap, needed = false) {
    const width = this.pen.measureText(words).width;
    const { left, right, top, bottom } = this.area;
    const isFree = ([a, b]) => this.taken.every(([c, d, length, reach]) => a > c + length + 2 || c > a + width + 2 || Math.abs(b - d) > reach);
    const places = [[x + gap, y], [x - gap - width, y], [x - width / 2, y - gap - 4], [x - width / 2, y + gap + 4]].filter(
      ([a, b]) => a > left && a + width < right && b > top - 2 && b + 6 < bottom,
    );
    const place = places.find(isFree) ?? (needed && places[0]);
    if (!place) return;
    this.taken.push([...place, width, 12]);
    Object.assign(this.pen, { textAlign: "left", strokeStyle: "#ffffffd0", lineWidth: 3 }).strokeText(words, ...place);
    this.text(words, ...place, "left");
  }

  pointer(event) {
    const frame = this.holder.getBoundingClientRect();
    return [event.clientX - frame.left, event.clientY - frame.top];
  }

  /** Shows `words(x, y)` beside the pointer. */
  onHover(words) {
    for (const type of ["pointermove", "pointerup"]) {
      this.holder.addEventListener(type, (event) => showTip(event, event.buttons ? "" : words(...this.pointer(event))));
    }
    this.holder.addEventListener("pointerleave", (event) => event.pointerType === "touch" || showTip(event, ""));
  }

  /** Calls `boxed(left, top, right, bottom)` after a drag, and `clicked(x, y)` after a click. */
  onDrag(boxed, clicked) {
    const box = this.holder.appendChild(make("div", { className: "box", hidden: true }));
    let start = null;
    const corners = (event) => {
      const [x, y] = this.pointer(event);
      return [Math.min(start[0], x), Math.min(start[1], y), Math.max(start[0], x), Math.max(start[1], y)];
    };
    const stop = () => ([start, box.hidden] = [null, true]);
    this.holder.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      start = this.pointer(event);
      this.holder.setPointerCapture(event.pointerId);
    });
    this.holder.addEventListener("pointermove", (event) => {
      if (!start) return;
      const [left, top, right, bottom] = corners(event);
      box.hidden = right - left + bottom - top < 8;
      Object.assign(box.style, { left: `${left}px`, top: `${top}px`, width: `${right - left}px`, height: `${bottom - top}px` });
    });
    this.holder.addEventListener("pointerup", (event) => {
      if (start) box.hidden ? clicked(...start) : boxed(...corners(event));
      stop();
    });
    this.holder.addEventListener("pointercancel", stop);
  }
}

/** Returns the item whose pixels `x(item)`, `y(item)` lie nearest to a point, if any is near. */
function nearest(length, x, y, pointX, pointY) {
  let [best, least] = [undefined, 12 ** 2];
  for (let i = 0; i < length; i++) {
    const distance = (x(i) - pointX) ** 2 + (y(i) - pointY) ** 2;
    if (distance < least) [best, least] = [i, distance];
  }
  return best;
}

addEventListener("scroll", () => (element("tip").hidden = true));
