const COLUMNS = ["channel", "max current (mA)", "width (µs)", "pulses", "source", "movement", "max ATC", "range (°)", "calibrate", ""];
const STEPS = "Calibrate in order: 1 at rest; 2 while moving; 3, if you wish, by typing the range; 4 once armed, up to the max current that you type.";
/** In milliseconds. Output ends within 2.2 s of the last contact: the heartbeat, then the watchdog. */
const SURELY_STOPPED = 3000;
/** In milliseconds: after so long with no current, a run says why. */
const SILENT_FOR = 3000;
const CONDITIONS = {
  stimulating: "⚡ Stimulating",
  holding: "⚡ Stimulating",
  asking: "Armed",
  armed: "Armed",
  unconnected: "No stimulator",
};

/** What the study has, where that is not just what the page shows. */
function savedText(state) {
  if (state.subject == null) return "Nothing is saved without a name.";
  if (state.is_saved) return "✓ Saved";
  const saved = state.channels.filter((c) => c.saved_current != null);
  const currents = saved.map((c) => `${c.saved_current} mA on channel ${c.number}`).join(", ");
  return currents ? `These settings are not saved. Load brings ${currents}.` : "No current is saved.";
}

function channelRow(act, state, presets, row) {
  const edits = (control, name, what, read) => {
    control.setAttribute("aria-label", `${what} of channel ${state.channels[row].number}`);
    control.dataset.name = name;
    return bound(control, () => act("edit", { row, name, value: read(control) }));
  };
  const number = (name, what) => edits(h("input", { type: "number", min: 0, step: "any", class: "mx-narrow" }), name, what, typedIn);
  const select = (name, what, pairs, read = numberIn) => edits(choice(pairs), name, what, read);
  const movements = Object.entries(presets).map(([key, preset]) => [key, preset.movement]);
  const cells = [
    [select("number", "number", [1, 2, 3, 4, 5, 6, 7, 8].map((n) => [n, n]))],
    [number("max_current", "max current"), h("small", { class: "mx-origin" })],
    [number("width", "width")],
    [select("pulses", "pulses", [[1, "single"], [2, "doublet"], [3, "triplet"]])],
    [select("source", "source", state.sources.map((name, i) => [i, name]))],
    [select("preset", "movement", [["", "other"], ...movements], (control) => control.value || null)],
    [number("max_atc", "max ATC")],
    [number("range", "range of motion")],
    [button("2. ATC", () => act("atc", { row })), " ", button("4. Current", () => act("current", { row }), { "data-armed": "" })],
    [state.channels.length > 1 ? button("Remove", () => act("remove", { row })) : ""],
  ];
  return h("tr", {}, ...cells.map((children) => h("td", {}, ...children)));
}

/** The settings that all the channels share, by the names that the state gives them. */
function sharedSettings(act) {
  const option = (name, control, read) => bound(control, () => act("option", { name, value: read(control) }));
  return {
    frequency: option("frequency", h("input", { type: "number", min: 10, max: 50, step: "any", class: "mx-narrow" }), typedIn),
    modulate: option("modulate", choice([["current", "current"], ["width", "width"]]), (control) => control.value),
    synchronous: option("synchronous", choice([[true, "synchronous"], [false, "asynchronous"]]), (control) => control.value === "true"),
  };
}

function setEditable(control, isEditable) {
  if (control.tagName === "SELECT") control.disabled = !isEditable;
  else control.readOnly = !isEditable;
}

function drawPanel(canvas, state, [counts, currents]) {
  const n = state.channels.length;
  const height = Math.max(36, Math.min(90, Math.floor(130 / n)));
  const sheet = prepare(canvas, n * height + AXIS);
  lanes(sheet, n, height, (c, top) => {
    const [channel, own, given] = [state.channels[c], channelOf(counts, n, c), channelOf(currents, n, c)];
    const [bottom, room, step] = [top + height - 1, height - 16, sheet.width / given.length];
    bars(sheet, own, bottom, room / Math.max(channel.max_atc ?? 10, bounds(own)[1]), 0.6);
    const y = (current) => bottom - (room * (current || 0)) / Math.max(channel.max_current ?? 0, bounds(given)[1], 2);
    line(sheet, "trace", [...given].flatMap((current, i) => [[i * step, y(current)], [(i + 1) * step, y(current)]]), [], 2);
    caption(sheet, `channel ${channel.number}: ATC ${short(own.at(-1))} (bars), ${channel.current} mA (line)`, 3, top + 12);
  });
  timeAxis(sheet, -state.seconds, state.seconds);
}

function render({ model, el }) {
  const { root, status, act, start } = view(model, el, "Stimulation panel", 100);
  const { presets } = model.get("fixed");
  const board = stopBoard();
  let isActive = false;
  let heardAt = 0;
  // From STOP until the kernel shows that it has stopped, no heartbeat is sent. So output ends even
  // if the message is lost.
  let isStopping = false;
  const panel = {
    stop() {
      isStopping = true;
      act("stop");
    },
    isLive: () => isActive && performance.now() - heardAt < SURELY_STOPPED,
  };
  board.panels.add(panel);

  const [which, condition] = [h("span"), h("strong", { class: "mx-large", "aria-label": "State" })];
  const subject = bound(h("input", { size: 12 }), () => act("subject", { subject: subject.value }));
  const notes = bound(h("textarea", { rows: 1, cols: 24 }), () => act("notes", { notes: notes.value }));
  const saved = h("span", { "aria-label": "In the study" });
  const records = [field("Notes", notes), button("Load", () => act("load")), button("Save", () => act("save")), saved];
  const settings = sharedSettings(act);
  const [rows, sites, question, reasons] = [h("tbody"), h("ul"), h("strong"), h("p", { role: "alert" })];
  /** When each channel last needed no reason for its current. */
  const explainedAt = new Map();
  const no = button("", () => act("answer", { reached: false }));
  const asking = row(question, no, button("Yes", () => act("answer", { reached: true })));
  const threshold = button("1. Threshold", () => act("threshold"));
  const add = button("Add a channel", () => act("add"));
  const arm = button("Arm", () => act("arm"));
  const run = button("Start", () => act("run"), { class: "mx-main", "data-armed": "" });
  const canvas = h("canvas", { role: "img", "aria-label": "Counts and currents of the last seconds" });
  const head = h("thead", {}, h("tr", {}, ...COLUMNS.map((name) => h("th", {}, name))));
  root.append(
    row(condition, which, button("■ STOP (Esc)", board.stopAll, { class: "mx-stop mx-end" })),
    row(field("Subject", subject), ...records),
    row(field("Frequency (Hz)", settings.frequency), field("Modulate", settings.modulate), field("Mode", settings.synchronous)),
    h("p", {}, STEPS),
    h("div", { class: "mx-scroll mx-channels" }, h("table", {}, head, rows)),
    sites, row(threshold, add, arm, run), asking, reasons, status, canvas,
  );
  asking.hidden = true;

  const stepButtons = () => [threshold, add, arm, run, ...rows.querySelectorAll("button")];

  function showChannels(state) {
    rebuild(rows, state.channels.map((c) => c.number), () => state.channels.map((_, row) => channelRow(act, state, presets, row)));
    state.channels.forEach((channel, row) => {
      for (const control of rows.children[row].querySelectorAll("[data-name]")) {
        showValue(control, channel[control.dataset.name], state);
        setEditable(control, !state.busy || control.dataset.name === "max_current");
      }
      setText(rows.children[row].querySelector(".mx-origin"), ` ${channel.standing}`);
    });
    const known = state.channels.filter((c) => c.preset).map((c) => [c.number, presets[c.preset]]);
    rebuild(sites, known, () => known.map(([number, p]) =>
      h("li", {}, `Channel ${number}. Record the ${p.recorded}, ${p.sensor}. Stimulate the ${p.stimulated}: ${p.electrodes}.`)));
  }

  /** A pause between two contractions needs no reason. A longer one, or a cut, is explained. */
  function showReasons(state) {
    const now = performance.now();
    for (const c of state.channels) if (!c.why || !explainedAt.has(c.number)) explainedAt.set(c.number, now);
    const silent = state.channels.filter((c) => c.is_cut || now - explainedAt.get(c.number) > SILENT_FOR);
    reasons.hidden = !silent.length;
    reasons.classList.toggle("mx-alarm", silent.some((c) => c.is_cut));
    setText(reasons, silent.map((c) => `Channel ${c.number} gives no current: ${c.why}.`).join(" "));
  }

  function draw(state, arrays) {
    isActive = state.is_armed || Boolean(state.busy);
    isStopping &&= isActive;
    heardAt = performance.now();
    board.refresh();
    setText(condition, CONDITIONS[state.state] ?? "Not armed");
    setText(which, `${state.is_virtual ? "Virtual" : "REAL"} stimulator. Research software, not a medical device.`);
    records.forEach((control) => (control.hidden = !state.has_study));
    setText(saved, savedText(state));
    for (const [name, control] of Object.entries({ ...settings, subject })) {
      showValue(control, state[name], state);
      setEditable(control, !state.busy);
    }
    showValue(notes, state.notes, state);
    asking.hidden = state.asked == null;
    const strongest = `${state.asked} mA is the strongest that a run will give. Was that bearable?`;
    setText(question, state.is_strongest ? strongest : `Did ${state.asked} mA give nearly the whole movement?`);
    setText(no, state.is_strongest ? "No: keep the one before" : "Not yet: 2 mA more");
    showChannels(state);
    showReasons(state);
    for (const control of stepButtons()) {
      enable(control, !state.busy && (state.is_armed || !control.hasAttribute("data-armed")));
    }
    drawPanel(canvas, state, arrays);
  }
  function lost() {
    setText(condition, "⚠ Contact lost");
    setText(which, "Without contact, output stops by itself. If it goes on, press the stimulator's emergency switch.");
    asking.hidden = true;
    for (const control of stepButtons()) enable(control, false);
  }
  const stop = start(() => ({ visible: !document.hidden && !isStopping }), draw, lost);
  return () => {
    stop();
    if (isActive) act("stop");
    board.panels.delete(panel);
    board.refresh();
  };
}

export default { render };
