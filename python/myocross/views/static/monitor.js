const MM = 96 / 25.4;

function ecgGrid(sheet) {
  const bottom = sheet.height - AXIS;
  for (let mm = 0; mm * MM < Math.max(sheet.width, bottom); mm++) {
    const [at, thickness] = [mm * MM, mm % 5 ? 0.25 : 0.9];
    line(sheet, "grid", [[sheet.width - at, 0], [sheet.width - at, bottom]], [], thickness);
    if (at <= bottom) line(sheet, "grid", [[0, at], [sheet.width, at]], [], thickness);
  }
}

function drawMonitor(canvas, state, [signal, counts], height) {
  const n = state.channels.length;
  const sheet = prepare(canvas, n * height + AXIS);
  const most = Math.max(10, bounds(counts)[1]);
  if (state.kind === "ecg") ecgGrid(sheet);
  lanes(sheet, n, height, (c, top) => {
    const [own, unit, threshold] = [channelOf(counts, n, c), state.units[c] ?? "", state.threshold?.[c]];
    bars(sheet, own, top + height, (height - 4) / most, state.kind === "atc" ? 1 : 0.4);
    if (state.kind !== "atc") {
      const values = channelOf(signal, n, c);
      const [low, high] = bounds(values);
      const reach = Math.max(high, -low, 1.3 * Math.abs(threshold ?? 0)) || 1;
      const scale = state.kind === "ecg" ? 10 * MM * ({ V: 1e3, uV: 1e-3 }[unit] ?? 1) : (height / 2 - 2) / reach;
      const middle = state.kind === "ecg" ? (low + high) / 2 : 0;
      const y = (value) => top + height / 2 - (value - middle) * scale;
      trace(sheet, values, y, state.kind === "ecg" ? "ink" : "trace");
      if (threshold != null) line(sheet, "ink", [[0, y(threshold)], [sheet.width, y(threshold)]], [4, 4]);
      caption(sheet, state.kind === "ecg" ? "25 mm/s, 10 mm/mV" : `±${short(reach)} ${unit}`, 3, top + 12);
    }
    if (own.length) {
      const count = state.kind === "emg" && threshold == null ? "needs a threshold" : short(own.at(-1));
      caption(sheet, `ATC ${count}`, sheet.width - 3, top + 12, "right");
    }
  });
  timeAxis(sheet, -state.seconds, state.seconds);
}

function connection(act) {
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
      setOptions(mode, (state.modes[name.value] ?? []).map((m) => [m, m]));
      setOptions(found, [["virtual", "no hardware"], ...state.found.map((f) => [f.address, f.name ?? f.link])]);
      choices.forEach((choice) => (choice.hidden = state.fixed));
      if (state.fixed) mode.value = "";
      choices[0].hidden ||= !mode.length;
      enable(connect, !state.busy);
    },
  };
}

function channelRow(act, state, c, height) {
  const input = (name, step) =>
    h("input", { type: "number", step, "aria-label": `${name} of ${state.channels[c]}`, "data-name": name, onchange: (e) => act("set", { name, channel: c, value: numberIn(e.target) }) });
  const cell = (name, step) => h("td", {}, state[name] ? input(name, step) : "");
  const name = h("th", { scope: "row", title: state.channels[c] }, state.channels[c]);
  return h("tr", { style: `height:${height}px` }, name, cell("threshold", "any"), cell("gain", 1), h("td", { class: "mx-quality" }));
}

function render({ model, el }) {
  const { root, status, act, start } = view(model, el, "Monitor", 500, true);
  const connecting = connection(act);
  const [about, link] = [h("strong"), h("span")];
  const calibrate = button("Calibrate", () => act("calibrate"));
  const performs = h("select", { onchange: () => act("perform", { index: Number(performs.value) }) });
  const performing = field("The virtual arm does", performs);
  const label = h("input", { size: 12 });
  const seconds = h("input", { type: "number", min: 0, step: "any", placeholder: "until Stop", class: "mx-wide" });
  let recording = false;
  const record = button("Record", () => (recording ? act("cancel") : act("record", { label: label.value, seconds: numberIn(seconds) })));
  const train = button("Train", () => act("train"));
  const [verdict, confidence] = [h("strong", { class: "mx-large", "aria-label": "Result" }), h("meter", { "aria-label": "Confidence" })];
  const result = row(confidence, verdict);
  const [head, rows] = [h("tr"), h("tbody")];
  const canvas = h("canvas", { role: "img", "aria-label": "The last seconds of each channel" });
  const connected = h("div", {},
    row(about, link, button("Disconnect", () => act("disconnect"), { class: "mx-end" })),
    row(calibrate, field("Label", label), field("Seconds", seconds), record, train, performing),
    result,
    h("div", { class: "mx-lanes" }, h("table", {}, h("thead", {}, head), rows), h("div", {}, canvas)),
  );
  const sites = h("dl");
  const advice = "Clean the skin. Put two electrodes about 2 cm apart on the muscle's belly, in line with its fibres, and the reference over bone.";
  connected.hidden = true;
  root.append(connecting.element, connected, status, h("details", {}, h("summary", {}, "Where to put the electrodes"), h("p", {}, advice), sites));

  let kind, doing;
  const request = () => ({ columns: canvas.clientWidth, seconds: kind === "ecg" ? canvas.clientWidth / (25 * MM) : null });
  return start(request, (state, arrays) => {
    rebuild(sites, 0, () => Object.entries(state.sites).flatMap(([name, text]) => [h("dt", {}, name), h("dd", {}, text)]));
    [connecting.element.hidden, connected.hidden, kind] = [!!state.device, !state.device, state.kind];
    if (!state.device) return connecting.show(state);
    setText(about, state.device);
    const radio = state.rssi == null ? "" : `radio ${state.rssi} dBm · `;
    setText(link, `${radio}${state.lost} packets lost · ${state.recorded} recorded`);
    recording = state.busy === "recording";
    setText(record, recording ? "Stop" : "Record");
    [calibrate, train].forEach((b) => enable(b, !state.busy));
    enable(record, recording || !state.busy);
    calibrate.hidden = train.hidden = !["emg", "atc"].includes(kind);
    performing.hidden = !state.performs.length;
    setOptions(performs, [[-1, "everything in turn"], ...state.performs.map((name, i) => [i, name])]);
    if (doing !== state.doing) performs.value = doing = state.doing;

    const [gesture, share] = state.gesture ?? [];
    [result.hidden, confidence.hidden, confidence.value] = [!gesture && kind !== "ecg", !gesture, share ?? 0];
    const sure = share == null ? "" : ` (${Math.round(100 * share)}%)`;
    setText(verdict, gesture ? gesture + sure : state.bpm ? `${Math.round(state.bpm)} beats a minute` : "no steady beat yet");

    const height = kind === "ecg" ? 30 * MM : Math.max(34, Math.min(110, Math.floor(400 / state.channels.length)));
    const shape = [state.channels, !!state.threshold, !!state.gain, kind];
    rebuild(head, shape, () => ["", state.threshold ? "threshold" : "", state.gain ? "gain" : "", "quality"].map((text) => h("th", {}, text)));
    rebuild(rows, shape, () => state.channels.map((_, c) => channelRow(act, state, c, height)));
    [...rows.children].forEach((tr, c) => {
      for (const input of tr.querySelectorAll("input")) {
        const value = state[input.dataset.name][c];
        setValue(input, value == null ? "" : short(value));
      }
      const quality = state.quality?.[c];
      setText(tr.lastChild, quality ? `${{ ok: "✓", quiet: "–" }[quality] ?? "⚠"} ${quality}` : "");
    });
    drawMonitor(canvas, state, arrays, height);
    canvas.dataset.samples = state.samples;
  });
}

export default { render };
