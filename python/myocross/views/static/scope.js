// The monitor's pictures: the signal, its spectrum, the effort as a share of the MVC, and a grid's map.
// Each gives the words for its scale.

/** CSS pixels in a millimetre, on a screen of 96 dots an inch. */
const MM = 96 / 25.4;
/** The decibels that a lane of the spectrum spans, and the end of the %MVC axis. */
const SPECTRUM_RANGE = 50;
const MOST_PERCENT = 120;

function ecgGrid(sheet) {
  const bottom = sheet.height - AXIS;
  for (let mm = 0; mm * MM < Math.max(sheet.width, bottom); mm++) {
    const [at, thickness] = [mm * MM, mm % 5 ? 0.25 : 0.9];
    line(sheet, "grid", [[sheet.width - at, 0], [sheet.width - at, bottom]], [], thickness);
    if (at <= bottom) line(sheet, "grid", [[0, at], [sheet.width, at]], [], thickness);
  }
}

/** Ticks from zero at the left to `end` at the right. */
function valueAxis(sheet, end, unit) {
  const step = roundUp((end * 70) / Math.max(sheet.width, 70));
  const y = sheet.height - AXIS;
  for (let value = 0; value <= end; value += step) {
    const x = (value / end) * sheet.width;
    line(sheet, "rule", [[x, y], [x, y + 5]]);
    caption(sheet, `${value} ${unit}`, x, y + 17, x < 20 ? "left" : x > sheet.width - 25 ? "right" : "center");
  }
}

/** One scale for all the channels that share a unit, so that their sizes can be compared. */
function reaches(state, values, fixed) {
  const count = state.channels.length;
  const found = new Map();
  state.units.forEach((unit, channel) => {
    const [low, high] = bounds(channelOf(values, count, channel));
    const threshold = state.kind === "emg" ? Math.abs(state.threshold[channel] ?? 0) : 0;
    const least = state.kind === "atc" ? 10 : 0;
    found.set(unit, Math.max(found.get(unit) ?? least, high, -low, threshold));
  });
  return new Map([...found].map(([unit, reach]) => [unit, (unit === state.units[0] && fixed) || roundUp(reach)]));
}

function drawSignal(sheet, state, signal, counts, height, fixed) {
  const count = state.channels.length;
  const { kind } = state;
  const scales = reaches(state, signal, fixed);
  const mostCounts = kind === "atc" ? scales.get(state.units[0]) : Math.max(10, bounds(counts)[1]);
  const notYet = 1 - state.samples / (state.fs * state.seconds);
  if (kind === "ecg") ecgGrid(sheet);
  lanes(sheet, count, height, (channel, top) => inLane(sheet, top, height, () => {
    const [values, own, unit] = [channelOf(signal, count, channel), channelOf(counts, count, channel), state.units[channel]];
    const threshold = state.threshold?.[channel];
    shadeGaps(sheet, values, top, height, notYet * values.length + 2);
    bars(sheet, own, top + height, (height - 2) / mostCounts, kind === "atc" ? 1 : 0.4);
    if (kind === "ecg") {
      const [low, high] = bounds(values);
      const scale = 10 * MM * ({ V: 1e3, uV: 1e-3 }[unit] ?? 1);
      trace(sheet, values, (value) => top + height / 2 - (value - (low + high) / 2) * scale, "ink");
    } else if (kind !== "atc") {
      const y = (value) => top + (height / 2) * (1 - value / scales.get(unit));
      trace(sheet, values, y);
      if (threshold != null) line(sheet, "ink", [[0, y(threshold)], [sheet.width, y(threshold)]], [4, 4]);
    }
    if (own.length && (kind === "atc" || threshold != null)) caption(sheet, `ATC ${short(own.at(-1))}`, sheet.width - 3, top + 12, "right");
  }));
  for (const [age, label] of state.markers) {
    const x = sheet.width * (1 + age / state.seconds);
    line(sheet, "ink", [[x, 0], [x, sheet.height - AXIS]], [], 2);
    caption(sheet, label, x - 4, 12, "right");
  }
  timeAxis(sheet, -state.seconds, state.seconds);
  if (kind === "ecg") return "25 mm/s, 10 mm/mV";
  const spans = [...scales].map(([unit, reach]) => `${kind === "atc" ? "0 to " : "±"}${reach} ${unitName(unit, kind)}`);
  return `Each row: ${spans.join(" or ")}${fixed ? ", fixed" : ""}`;
}

function drawSpectra(sheet, state, spectra, height) {
  const count = state.channels.length;
  const most = Math.ceil(bounds(spectra)[1] / 10) * 10;
  lanes(sheet, count, height, (channel, top) => inLane(sheet, top, height, () => {
    const own = channelOf(spectra, count, channel);
    const y = (decibels) => top + height * Math.min(1, (most - decibels) / SPECTRUM_RANGE);
    line(sheet, "trace", [...own].map((decibels, i) => [(i / (own.length - 1)) * sheet.width, y(decibels)]), [], 1.5);
  }));
  valueAxis(sheet, state.fs / 2, "Hz");
  return `Each row: ${most - SPECTRUM_RANGE} to ${most} dB of ${state.units[0] ? `${unitName(state.units[0])}²` : "power"} per Hz`;
}

function drawEfforts(sheet, state, height, target, band) {
  const { pen, width, colour } = sheet;
  const x = (percent) => (Math.min(percent, MOST_PERCENT) / MOST_PERCENT) * width;
  if (target != null) {
    pen.fillStyle = colour("bars");
    pen.globalAlpha = 0.3;
    pen.fillRect(x(target - band), 0, x(target + band) - x(target - band), sheet.height - AXIS);
    pen.globalAlpha = 1;
  }
  lanes(sheet, state.channels.length, height, (channel, top) => {
    const percent = state.mvc?.[channel];
    if (percent == null) return;
    pen.fillStyle = colour("trace");
    pen.fillRect(0, top + height / 4, x(percent), height / 2);
    const isInside = target != null && Math.abs(percent - target) <= band;
    caption(sheet, `${isInside ? "✓ " : ""}${Math.round(percent)}%`, width - 3, top + height / 2 + 4, "right");
  });
  valueAxis(sheet, MOST_PERCENT, "%");
  if (!state.has_mvc) return "Press Capture MVC first";
  return state.kind === "atc" ? "The mean count, as a share of the MVC's" : "The RMS of half a second, as a share of the MVC";
}

const isFault = (quality) => !["ok", "quiet"].includes(quality);

/** A cell for each channel, numbered down each column in turn. The stronger its colour, the higher its level. */
function drawMap(sheet, state, rows, fixed) {
  const { pen, width, height, colour } = sheet;
  const levels = state.levels ?? [];
  const side = Math.min(height / rows, width / Math.ceil(state.channels.length / rows));
  const most = fixed || roundUp(Math.max(0, ...levels));
  levels.forEach((level, channel) => {
    const [x, y] = [Math.floor(channel / rows) * side, (channel % rows) * side];
    [pen.fillStyle, pen.globalAlpha] = [colour("trace"), 0.06 + 0.94 * Math.min(1, level / most)];
    pen.fillRect(x, y, side - 1, side - 1);
    pen.globalAlpha = 1;
    const isBad = level == null || isFault(state.quality?.[channel] ?? "ok");
    if (isBad || side > 26) caption(sheet, isBad ? "⚠" : `${channel + 1}`, x + side / 2, y + side / 2 + 4, "center");
  });
  return `Faint to full: ${state.kind === "atc" ? "a mean" : "an RMS"} of 0 to ${most} ${unitName(state.units[0], state.kind)}. Numbered down each column`;
}
