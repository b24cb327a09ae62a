/** In pixels: all the lanes together, so that the monitor fits a laptop's screen, and one lane's limits. */
const LANES_HEIGHT = 250;
const [LOWEST_LANE, HIGHEST_LANE] = [26, 110];
/** As `_PAGE` in `_scope.py`. */
const PAGE = 8;
const ADVICE = "Clean the skin. Put two electrodes about 2 cm apart on the muscle's belly, in line with its fibres, and the reference over bone.";

function connection(act, modes) {
  const listId = `mx-${Math.random().toString(36).slice(2)}`;
  const [name, mode, found] = [h("select"), h("select"), h("datalist", { id: listId })];
  const address = h("input", { list: listId, placeholder: "a port, an address, or virtual", size: 26 });
  const connect = button("Connect", () => act("connect", { name: name.value, address: address.value, mode: mode.value }), { class: "mx-main" });
  const choices = [field("Mode", mode), field("Address", address), button("Scan", () => act("scan"))];
  const element = row(field("Device", name), ...choices, connect, found);
  let chosen = false;
  return {
    element,
    show(state) {
      setOptions(name, state.names.map((n) => [n, state.fixed ? `virtual ${n}` : n]));
      if (state.name && !chosen) name.value = state.name;
      chosen = true;
      setOptions(mode, (modes[name.value] ?? []).map((m) => [m, m]));
      setOptions(found, [["virtual", "no hardware"], ...state.found.map((f) => [f.address, f.name ?? f.link])]);
      choices.forEach((choice) => (choice.hidden = state.fixed));
      if (state.fixed) mode.value = "";
      choices[0].hidden ||= !mode.length;
      enable(connect, !state.busy);
    },
  };
}

/** The state with only the channels that have a lane. `first` is the place of the first of them. */
function pageOf(state) {
  const page = { ...state, first: state.shown[0] };
  for (const key of ["channels", "units", "threshold", "gain", "quality", "mvc"]) page[key] = state[key]?.slice(...state.shown);
  return page;
}

/** Each page's first channel and name. A page with a faulty channel is marked. */
function pagesOf(state, size) {
  const firsts = [...state.channels.keys()].filter((channel) => channel % size === 0);
  return firsts.map((first) => {
    const end = Math.min(first + size, state.channels.length);
    const isFaulty = state.quality?.slice(first, end).some(isFault);
    return [first, `${first + 1} to ${end}${isFaulty ? " ⚠" : ""}`];
  });
}

function channelRow(act, state, channel, height) {
  const setting = (name, step) => {
    const input = h("input", { type: "number", step, "aria-label": `${name} of channel ${channel + 1}`, "data-name": name, class: name === "gain" ? "mx-narrow" : "" });
    return h("td", {}, state[name] ? bound(input, () => act("set", { name, channel, value: typedIn(input) })) : "");
  };
  const muscle = h("input", { type: "text", "aria-label": `muscle of channel ${channel + 1}`, "data-name": "channels" });
  bound(muscle, () => act("name", { channel, value: muscle.value }));
  return h("tr", { style: `height:${height}px` }, h("td", {}, muscle), setting("threshold", "any"), setting("gain", 1), h("td", { class: "mx-quality" }));
}

/** The table beside the lanes: each channel's name, settings and quality. */
function channelTable(act) {
  const [head, rows] = [h("tr"), h("tbody")];
  return {
    element: h("table", {}, h("thead", {}, head), rows),
    show(state, height) {
      const shape = [state.channels.length, !!state.threshold, !!state.gain, height, state.first];
      const names = ["muscle", state.threshold ? "threshold" : "", state.gain ? "gain" : "", "quality"];
      rebuild(head, shape, () => names.map((text) => h("th", {}, text)));
      rebuild(rows, shape, () => state.channels.map((_, channel) => channelRow(act, state, state.first + channel, height)));
      [...rows.children].forEach((tr, channel) => {
        for (const input of tr.querySelectorAll("input")) {
          const value = state[input.dataset.name][channel];
          showValue(input, typeof value === "number" ? short(value) : value, state);
        }
        const quality = state.quality?.[channel];
        const sign = { ok: "✓", quiet: "–" }[quality];
        setText(tr.lastChild, quality ? `${sign ?? "⚠"} ${quality}` : "");
        tr.lastChild.title = quality ?? "";
        tr.lastChild.classList.toggle("mx-alarm", !!quality && !sign);
      });
    },
  };
}

/** The recognised gesture with its picture, or an ECG's heart rate. */
function resultBox(model) {
  const picture = h("img", { alt: "", hidden: "" });
  const verdict = h("strong", { "aria-label": "Result" });
  const confidence = h("meter", { "aria-label": "Confidence" });
  const element = h("div", { class: "mx-result" }, picture, verdict, confidence);
  return {
    element,
    show(state) {
      const [gesture, share, drawingKey] = state.gesture ?? [];
      element.hidden = !gesture && state.kind !== "ecg";
      confidence.hidden = !gesture;
      confidence.value = share ?? 0;
      setPicture(picture, gesture && pictureOf(model, gesture, drawingKey));
      verdict.classList.toggle("mx-large", picture.hidden);
      const sure = share == null ? "" : ` (${Math.round(100 * share)}%)`;
      const beats = state.bpm ? `${Math.round(state.bpm)} beats a minute` : "no steady beat yet";
      setText(verdict, gesture ? gesture + sure : beats);
    },
  };
}

/** What the lanes show, and how. Only the notch is the kernel's business. */
function displayControls(act) {
  const narrow = (properties) => h("input", { type: "number", min: 0, step: "any", class: "mx-narrow", ...properties });
  const show = choice([["signal", "signal"], ["spectrum", "spectrum"], ["mvc", "%MVC"], ["map", "grid map"]]);
  const [page, rows] = [h("select"), narrow({ value: 8, min: 1, step: 1 })];
  const scale = narrow({ placeholder: "auto", class: "" });
  const notch = choice([["", "off"], [50, "50 Hz"], [60, "60 Hz"]]);
  bound(notch, () => act("notch", { frequency: typedIn(notch) }));
  const [target, band] = [narrow({ value: 30 }), narrow({ value: 5 })];
  const fields = { show: field("Show", show), page: field("Channels", page), rows: field("Rows", rows), scale: field("Fixed scale", scale), target: field("Target %", target), band: field("±", band), notch: field("Notch", notch) };
  return {
    fields: Object.values(fields),
    show,
    page,
    draw(canvas, all, [signal, counts, spectra], height) {
      const state = pageOf(all);
      const isMuscle = ["emg", "atc"].includes(state.kind);
      show.options[1].hidden = state.kind === "atc";
      show.options[2].hidden = !isMuscle;
      show.options[3].hidden = !isMuscle || all.channels.length < 4;
      const chosen = page.value;
      setOptions(page, pagesOf(all, PAGE));
      page.value = Number(chosen) < all.channels.length ? chosen || "0" : "0";
      fields.page.hidden = state.channels.length === all.channels.length;
      if (show.selectedOptions[0].hidden) show.value = "signal";
      fields.scale.hidden = !["signal", "map"].includes(show.value) || state.kind === "ecg";
      fields.rows.hidden = show.value !== "map";
      fields.target.hidden = fields.band.hidden = show.value !== "mvc";
      fields.notch.hidden = state.kind !== "emg";
      showValue(notch, state.notch, state);
      const sheet = prepare(canvas, state.channels.length * height + AXIS);
      if (show.value === "map") return drawMap(sheet, all, Math.max(1, Math.round(numberIn(rows) ?? 1)), Math.max(0, numberIn(scale)));
      if (show.value === "spectrum") return drawSpectra(sheet, state, spectra, height);
      if (show.value === "mvc") return drawEfforts(sheet, state, height, numberIn(target), numberIn(band) ?? 0);
      return drawSignal(sheet, state, signal, counts, height, Math.max(0, numberIn(scale)));
    },
  };
}

const clock = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

function render({ model, el }) {
  const { root, status, act, start, refresh } = view(model, el, "Monitor", 500, true);
  const { modes, sites } = model.get("fixed");
  const connecting = connection(act, modes);
  const [about, condition, link] = [h("strong"), h("strong"), h("span")];
  const sign = h("span", { class: "mx-sign", role: "timer", "aria-label": "Recording" });
  const level = h("input", { type: "number", min: 0, step: "any", value: 6, class: "mx-narrow" });
  const levelField = field("at σ ×", level);
  level.setAttribute("aria-label", "Level of the thresholds, in standard deviations of rest");
  const calibrate = button("Calibrate", () => act("calibrate", { sigmas: numberIn(level) }));
  const performs = h("select");
  bound(performs, () => act("perform", { index: Number(performs.value) }));
  const performing = field("The virtual arm does", performs);
  const label = h("input", { size: 9 });
  const seconds = h("input", { type: "number", min: 0, step: "any", placeholder: "until Stop", class: "mx-wide" });
  let isRecording = false;
  const record = button("Record", () => (isRecording ? act("cancel") : act("record", { label: label.value, seconds: numberIn(seconds) })), { class: "mx-main" });
  const display = displayControls(act);
  for (const control of [display.show, display.page]) control.addEventListener("change", refresh);
  const mvc = button("Capture MVC", () => {
    display.show.value = "signal";
    act("mvc");
  });
  const train = button("Train", () => act("train"));
  const [result, table, trials] = [resultBox(model), channelTable(act), trialList(act)];
  const scale = h("div", { class: "mx-scale" });
  const canvas = h("canvas", { role: "img", tabindex: 0, "aria-label": "The last seconds of each channel" });
  const connected = h("div", { hidden: "" },
    h("div", { class: "mx-head" },
      h("div", {},
        row(about, condition, link, sign, button("Disconnect", () => act("disconnect"), { class: "mx-end" })),
        row(calibrate, levelField, field("Label", label), field("Seconds", seconds), record, mvc, train),
        row(...display.fields, performing)),
      result.element),
    h("div", { class: "mx-lanes" }, table.element, h("div", {}, scale, canvas)),
  );
  const siteList = h("dl", {}, ...Object.entries(sites).flatMap(([name, text]) => [h("dt", {}, name), h("dd", {}, text)]));
  const advice = h("details", {}, h("summary", {}, "Where to put the electrodes"), h("p", {}, ADVICE), siteList);
  root.append(connecting.element, connected, status, trials.unsaved, h("div", { class: "mx-folds" }, trials.element, advice));
  root.addEventListener("keydown", (event) => {
    const isMarker = /^[\p{L}\d]$/u.test(event.key) && !(event.ctrlKey || event.metaKey || event.altKey || event.repeat);
    if (isMarker && isRecording && !event.target.matches("input, select")) act("mark", { label: event.key });
  });

  let kind, wasCapturing;
  const request = () => ({
    columns: canvas.clientWidth,
    seconds: kind === "ecg" ? canvas.clientWidth / (25 * MM) : null,
    show: display.show.value,
    first: Number(display.page.value),
    ...trials.request(),
  });
  const draw = (state, [reviewed, ...arrays]) => {
    kind = state.kind;
    isRecording = state.recorded != null;
    connecting.element.hidden = !!state.device;
    connected.hidden = !state.device;
    root.classList.toggle("mx-recording", isRecording);
    trials.show(state, reviewed);
    if (!state.device) return connecting.show(state);

    const isStreaming = state.condition === "streaming";
    setText(about, state.device);
    setText(condition, isStreaming ? "streaming" : `⚠ ${state.condition}`);
    condition.classList.toggle("mx-alarm", !isStreaming);
    setText(link, `${state.rssi == null ? "" : `radio ${state.rssi} dBm · `}${state.lost} packets lost`);
    sign.hidden = !isRecording;
    setText(sign, `● REC ${clock(state.recorded ?? 0)}`);
    setText(record, isRecording ? "Stop" : "Record");
    enable(record, isRecording || !state.busy);
    for (const control of [calibrate, mvc, train]) {
      enable(control, !state.busy);
      control.hidden = !["emg", "atc"].includes(kind);
    }
    levelField.hidden = kind !== "emg";
    performing.hidden = !state.performs.length;
    setOptions(performs, [[-1, "everything in turn"], ...state.performs.map((name, i) => [i, name])]);
    showValue(performs, state.doing, state);
    const isCapturing = state.busy.startsWith("MVC");
    if (wasCapturing && !isCapturing && state.has_mvc) display.show.value = "mvc";
    wasCapturing = isCapturing;

    const shared = Math.floor(LANES_HEIGHT / (state.shown[1] - state.shown[0]));
    const height = kind === "ecg" ? 30 * MM : Math.max(LOWEST_LANE, Math.min(HIGHEST_LANE, shared));
    result.show(state);
    table.show(pageOf(state), height);
    const hint = isRecording ? " · A letter or digit key sets a marker" : "";
    setText(scale, display.draw(canvas, state, arrays, height) + hint);
    canvas.dataset.samples = state.samples;
  };
  return start(request, draw, () => {
    setText(condition, "⚠ contact lost");
    sign.hidden = true;
    root.classList.remove("mx-recording");
  });
}

export default { render };
