const EVENTS = 18;
/** The most that is shown round an event, coming from the whole recording. */
const EVENT_SECONDS = 60;

const laneHeight = (count) => Math.max(28, Math.min(140, Math.floor(420 / count)));

function drawBrowser(canvas, state, values) {
  const n = state.channels.length;
  const height = laneHeight(n);
  const sheet = prepare(canvas, EVENTS + n * height + AXIS);
  const { pen, width, colour } = sheet;
  const x = (time) => ((time - state.start) / state.seconds) * width;
  let free = -Infinity;
  for (const [onset, duration, label] of state.events) {
    [pen.fillStyle, pen.globalAlpha] = [colour("bars"), 0.12];
    pen.fillRect(x(onset), 0, x(onset + duration) - x(onset), sheet.height - AXIS);
    pen.globalAlpha = 1;
    line(sheet, "bars", [[x(onset), 0], [x(onset), state.events.length > 40 ? EVENTS : sheet.height - AXIS]], [2, 3]);
    const left = Math.max(x(onset), 0) + 4;
    if (left > free) {
      caption(sheet, label, left, 12);
      free = left + pen.measureText(label).width + 8;
    }
  }
  pen.translate(0, EVENTS);
  lanes(sheet, n, height, (c, top) => {
    const own = channelOf(values, n, c);
    const [low, high] = bounds(own);
    trace(sheet, own, (value) => top + height / 2 - ((value - (low + high) / 2) * (height - 6)) / (high - low || 1));
    caption(sheet, `${state.channels[c]}: ${short(low)} to ${short(high)} ${state.units[c] ?? ""}`, 3, top + 12);
  });
  pen.translate(0, -EVENTS);
  timeAxis(sheet, state.start, state.seconds);
}

function render({ model, el }) {
  const { root, status, refresh, start } = view(model, el, "Browser", null);
  const keys = "Drag or use ← → to pan; Ctrl and the wheel, or + −, to zoom.";
  const canvas = h("canvas", { tabindex: 0, role: "img", "aria-label": `The signal. ${keys}` });
  const [title, span] = [h("strong"), h("span", { role: "status" })];
  const readOut = h("p", { class: "mx-status", "aria-label": "At the pointer" });
  let [state, wanted, last, pointer] = [null, {}, null, null];

  function show(from, seconds, visited = null) {
    seconds = Math.min(Math.max(seconds, state.shortest), state.duration);
    wanted = { start: Math.max(0, Math.min(from, state.duration - seconds)), seconds, visited };
    refresh();
  }
  const pan = (share) => show(wanted.start + share * wanted.seconds, wanted.seconds);
  const zoom = (factor, at = 0.5) => show(wanted.start + at * wanted.seconds * (1 - factor), wanted.seconds * factor);
  function visit(time) {
    if (time == null) return;
    // From the whole recording it zooms in, and otherwise it keeps the zoom.
    const seconds = wanted.seconds < state.duration ? wanted.seconds : Math.min(state.duration / 5, EVENT_SECONDS);
    show(time - seconds / 2, seconds, time);
  }
  const whole = () => show(0, state.duration);
  const actions = { ArrowLeft: () => pan(-0.25), ArrowRight: () => pan(0.25), "+": () => zoom(0.5), "=": () => zoom(0.5), "-": () => zoom(2), Home: whole };
  canvas.addEventListener("keydown", (event) => {
    if (!actions[event.key]) return;
    event.preventDefault();
    event.stopPropagation();
    actions[event.key]();
  });
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoom(event.deltaY > 0 ? 1.25 : 0.8, event.offsetX / canvas.clientWidth);
  }, { passive: false });
  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
  canvas.addEventListener("pointermove", (event) => canvas.hasPointerCapture(event.pointerId) && pan(-event.movementX / canvas.clientWidth));
  function point(at) {
    pointer = at;
    refresh();
  }
  canvas.addEventListener("pointermove", ({ offsetX, offsetY }) =>
    state && point([offsetX / canvas.clientWidth, Math.floor((offsetY - EVENTS) / laneHeight(state.channels.length))]));
  canvas.addEventListener("pointerleave", () => point(null));
  const slider = h("input", { type: "range", step: "any", "aria-label": "Position", oninput: () => show(Number(slider.value), wanted.seconds) });
  const [previous, next] = [button("Previous event", () => visit(state.previous)), button("Next event", () => visit(state.next))];
  root.append(row(title, span), row(button("Zoom in", () => zoom(0.5)), button("Zoom out", () => zoom(2)), button("All", whole), previous, next, h("span", {}, keys)), readOut, canvas, slider, status);

  const resized = new ResizeObserver(refresh);
  const themed = new MutationObserver(() => last && drawBrowser(canvas, state, last));
  const stop = start(() => ({ ...wanted, pointer, columns: canvas.clientWidth }), (answer, [values]) => {
    [state, last] = [answer, values];
    if (!wanted.seconds) wanted = { start: state.start, seconds: state.seconds };
    setText(title, state.title);
    const toTheSample = Math.max(0, Math.ceil(Math.log10(state.fs)));
    const digits = state.seconds < 10 ? toTheSample : 0;
    const { time, sample, channel, value } = state.pointed ?? {};
    const amount = value == null ? "a gap" : `${Number(value.toPrecision(6))} ${state.units[channel] ?? ""}`;
    setText(readOut, state.pointed ? `${state.channels[channel]} at ${time.toFixed(toTheSample)} s, sample ${sample}: ${amount}` : "");
    setText(span, `${state.start.toFixed(digits)} to ${(state.start + state.seconds).toFixed(digits)} s · ${state.inside} events`);
    slider.max = state.duration - state.seconds;
    slider.value = wanted.start;
    enable(previous, state.previous != null);
    enable(next, state.next != null);
    drawBrowser(canvas, state, values);
  });
  resized.observe(root);
  themed.observe(document.body, { attributes: true });
  return () => {
    stop();
    resized.disconnect();
    themed.disconnect();
  };
}

export default { render };
