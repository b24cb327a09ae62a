// Drawing channels one below another, on a canvas that follows the theme.

const AXIS = 22;

/** Sizes and clears the canvas. Gives its context, its size in CSS pixels, and the theme's colours. */
function prepare(canvas, height) {
  const [width, ratio] = [canvas.clientWidth, devicePixelRatio];
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down) {
    [canvas.width, canvas.height, canvas.style.height] = [across, down, `${height}px`];
  }
  const pen = canvas.getContext("2d");
  const style = getComputedStyle(canvas);
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = `11px ${style.fontFamily}`;
  const colours = {};
  const colour = (name) => (colours[name] ??= style.getPropertyValue(`--mx-${name}`));
  return { pen, width, height, colour };
}

function line({ pen, colour }, name, points, dashes = [], thickness = 1) {
  [pen.strokeStyle, pen.lineWidth] = [colour(name), thickness];
  pen.setLineDash(dashes);
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.stroke();
  pen.setLineDash([]);
}

/** Text on a patch of background, so that it can be read over a trace. */
function caption({ pen, colour }, text, x, y, align = "left") {
  const width = pen.measureText(text).width;
  const left = x - { left: 0, center: width / 2, right: width }[align];
  [pen.fillStyle, pen.globalAlpha] = [colour("paper"), 0.8];
  pen.fillRect(left - 2, y - 10, width + 4, 13);
  [pen.fillStyle, pen.globalAlpha] = [colour("ink"), 1];
  pen.fillText(text, left, y);
}

/** One channel of rows that hold `channels` values each. */
function channelOf(values, channels, channel) {
  const own = new Float32Array(values.length / channels);
  for (let i = 0; i < own.length; i++) own[i] = values[i * channels + channel];
  return own;
}

function bounds(values) {
  let [low, high] = [Infinity, -Infinity];
  for (let i = 0; i < values.length; i++) {
    if (values[i] < low) low = values[i];
    if (values[i] > high) high = values[i];
  }
  return low <= high ? [low, high] : [0, 0];
}

/** `extremes` has the least and the greatest for each column, and `y` turns a value into pixels. */
function trace(sheet, extremes, y, name = "trace") {
  const { pen, width, colour } = sheet;
  const [columns, step] = [extremes.length / 2, (2 * width) / extremes.length];
  if (step <= 2) return denseTrace(sheet, extremes.map(y), name);
  [pen.strokeStyle, pen.lineWidth] = [colour(name), 1];
  pen.beginPath();
  for (let i = 0; i < columns; i++) {
    const top = y(extremes[2 * i + 1]);
    if (!Number.isNaN(top)) pen[Number.isNaN(extremes[2 * i - 1]) ? "moveTo" : "lineTo"](i * step, top);
  }
  pen.stroke();
}

const stencil = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
const inks = {};

function pixelOf(colour) {
  stencil.clearRect(0, 0, 1, 1);
  stencil.fillStyle = colour;
  stencil.fillRect(0, 0, 1, 1);
  return new Uint32Array(stencil.getImageData(0, 0, 1, 1).data.buffer)[0];
}

/** A bar for each column, which reaches its neighbour. Setting pixels is far faster than a path. */
function denseTrace({ pen, width, height, colour }, pixels, name) {
  const [columns, ratio] = [pixels.length / 2, devicePixelRatio];
  const [low, high] = bounds(pixels);
  const first = Math.max(0, Math.floor(low * ratio));
  const rows = Math.ceil(Math.min(high + 1, height) * ratio) - first;
  if (!(rows > 0)) return;
  const ink = (inks[colour(name)] ??= pixelOf(colour(name)));
  const image = new ImageData(columns, rows);
  const dots = new Uint32Array(image.data.buffer);
  for (let i = 0; i < columns; i++) {
    const [above, below, bottom, top] = [pixels[2 * i - 1], pixels[2 * i - 2], pixels[2 * i], pixels[2 * i + 1]];
    if (Number.isNaN(top)) continue;
    const from = Math.max(0, Math.floor((below < top ? below : top) * ratio) - first);
    const to = Math.min(rows, Math.floor(((above > bottom ? above : bottom) + 1) * ratio) - first);
    for (let row = from; row < to; row++) dots[row * columns + i] = ink;
  }
  if (stencil.canvas.width < columns) stencil.canvas.width = columns;
  if (stencil.canvas.height < rows) stencil.canvas.height = rows;
  stencil.putImageData(image, 0, 0);
  pen.drawImage(stencil.canvas, 0, 0, columns, rows, 0, first / ratio, width, rows / ratio);
}

function bars({ pen, width, colour }, counts, bottom, scale, alpha = 1) {
  const step = width / counts.length;
  [pen.fillStyle, pen.globalAlpha] = [colour("bars"), alpha];
  counts.forEach((count, i) => count > 0 && pen.fillRect(i * step, bottom - count * scale, Math.max(1, step - 1), count * scale));
  pen.globalAlpha = 1;
}

function timeAxis(sheet, start, seconds) {
  const rough = (seconds * 110) / Math.max(sheet.width, 110);
  const steps = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800];
  const step = steps.find((s) => s >= rough) ?? 3600 * Math.ceil(rough / 3600);
  const y = sheet.height - AXIS;
  for (let tick = Math.ceil(start / step); tick * step <= start + seconds; tick++) {
    const [time, x] = [Number((tick * step).toFixed(3)), ((tick * step - start) / seconds) * sheet.width];
    line(sheet, "rule", [[x, y], [x, y + 5]]);
    const align = x < 20 ? "left" : x > sheet.width - 20 ? "right" : "center";
    caption(sheet, step >= 60 ? `${time / 60} min` : `${time} s`, x, y + 17, align);
  }
}

/** Calls `each(channel, top)` for every lane, and rules the lanes off. */
function lanes(sheet, count, height, each) {
  for (let channel = 0; channel < count; channel++) {
    const bottom = (channel + 1) * height;
    line(sheet, "rule", [[0, bottom], [sheet.width, bottom]]);
    each(channel, bottom - height);
  }
}

/** The least of 1, 2 or 5 times a power of ten that is not below `value`. */
function roundUp(value) {
  if (!(value > 0)) return 1;
  const power = 10 ** Math.floor(Math.log10(value));
  return Number((power * [1, 2, 5, 10].find((factor) => factor * power >= value)).toPrecision(1));
}

const unitName = (unit, kind) => (kind === "atc" ? "crossings" : unit === "uV" ? "µV" : (unit ?? "(no unit)"));

/** Draws inside one lane only, so that a trace beyond a fixed scale leaves its neighbours alone. */
function inLane({ pen, width }, top, height, drawLane) {
  pen.save();
  pen.beginPath();
  pen.rect(0, top, width, height);
  pen.clip();
  drawLane();
  pen.restore();
}

/** Shades the parts that are lost. Those before `first` have only not come yet. */
function shadeGaps({ pen, width, colour }, values, top, height, first = 0) {
  const step = width / values.length;
  pen.fillStyle = colour("alarm");
  pen.globalAlpha = 0.25;
  for (let i = Math.max(0, Math.ceil(first)); i < values.length; i++) {
    if (!Number.isNaN(values[i])) continue;
    const start = i;
    while (Number.isNaN(values[i])) i++;
    pen.fillRect(start * step, top, Math.max(1, (i - start) * step), height);
  }
  pen.globalAlpha = 1;
}
