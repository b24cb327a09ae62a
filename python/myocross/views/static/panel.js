const COLUMNS = ["channel", "source", "movement", "width (µs)", "max ATC", "range (°)", "max current (mA)", "calibrate", ""];

function channelRow(act, state, row) {
  const named = (what) => ({ "aria-label": `${what} of channel ${state.channels[row].number}` });
  const control = (tag, name, what, read, more = {}) =>
    h(tag, { ...named(what), ...more, "data-name": name, onchange: (event) => act("edit", { row, name, value: read(event.target) }) });
  const number = (name, what) => control("input", name, what, numberIn, { type: "number", min: 0, step: "any" });
  const choice = (name, what, pairs, read = numberIn) => {
    const select = control("select", name, what, read);
    setOptions(select, pairs);
    return select;
  };
  const movements = Object.entries(state.presets).map(([key, preset]) => [key, preset.movement]);
  const cells = [
    [choice("number", "number", [1, 2, 3, 4, 5, 6, 7, 8].map((n) => [n, n]))],
    [choice("source", "source", state.sources.map((name, i) => [i, name]))],
    [choice("preset", "movement", [["", "other"], ...movements], (select) => select.value || null)],
    [number("width", "width")],
    [number("max_atc", "max ATC")],
    [number("range", "range of motion")],
    [number("max_current", "max current")],
    [button("2. ATC", () => act("atc", { row })), " ", button("4. Current", () => act("current", { row }), { "data-armed": "" })],
    [state.channels.length > 1 ? button("Remove", () => act("remove", { row })) : ""],
  ];
  return h("tr", {}, ...cells.map((children) => h("td", {}, ...children)));
}

function drawPanel(canvas, state, [counts, currents]) {
  const n = state.channels.length;
  const height = Math.max(40, Math.min(90, Math.floor(300 / n)));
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
  const stopButton = (more) => button("■ STOP (Esc)", () => act("stop"), { class: `mx-stop ${more}` });
  // This one stays on the screen wherever the notebook is scrolled to.
  const floating = stopButton("mx-floating");
  const [which, condition] = [h("span"), h("strong", { class: "mx-large", "aria-label": "State" })];
  const [subject, notes] = [h("input", { size: 12 }), h("textarea", { rows: 1, cols: 40 })];
  const records = row(field("Subject", subject), field("Notes", notes),
    button("Load", () => act("load", { subject: subject.value })),
    button("Save", () => act("save", { subject: subject.value, notes: notes.value })));
  const [rows, sites, question] = [h("tbody"), h("ul"), h("strong")];
  const asking = row(question, button("Not yet: 2 mA more", () => act("answer", { reached: false })), button("Yes", () => act("answer", { reached: true })));
  const idle = [button("1. Threshold", () => act("threshold")), button("Add a channel", () => act("add")), button("Arm", () => act("arm"))];
  const run = button("Start", () => act("run"), { class: "mx-main", "data-armed": "" });
  const canvas = h("canvas", { role: "img", "aria-label": "Counts and currents of the last seconds" });
  const steps = "Calibrate in order: 1 at rest; 2 while moving; 3, if you wish, by typing the range; 4 once armed, up to the max current that you type.";
  root.append(
    row(condition, which, stopButton("mx-end")),
    records,
    h("p", {}, steps), row(idle[0]),
    h("div", { class: "mx-scroll" }, h("table", {}, h("thead", {}, h("tr", {}, ...COLUMNS.map((name) => h("th", {}, name)))), rows)),
    sites, row(...idle.slice(1), run), asking, status, canvas,
  );
  floating.hidden = asking.hidden = true;
  document.body.append(floating);
  const onKey = (event) => event.key === "Escape" && !floating.hidden && act("stop");
  window.addEventListener("keydown", onKey, true);

  const stop = start(() => ({ visible: !document.hidden }), (state, arrays) => {
    const running = state.state === "running";
    floating.hidden = !(running || state.armed || state.asked);
    const resting = state.state === "unconnected" ? "No stimulator" : "Not armed";
    setText(condition, running ? "⚡ Stimulating" : state.armed ? "Armed" : resting);
    setText(which, `${state.virtual ? "Virtual" : "REAL"} stimulator. Research software, not a medical device.`);
    [records.hidden, asking.hidden] = [!state.stores, !state.asked];
    setText(question, `Did ${state.asked} mA give nearly the whole movement?`);
    rebuild(rows, state.channels.map((c) => c.number), () => state.channels.map((_, row) => channelRow(act, state, row)));
    [...rows.children].forEach((tr, row) => {
      for (const input of tr.querySelectorAll("[data-name]")) setValue(input, state.channels[row][input.dataset.name]);
    });
    for (const b of [...idle, run, ...rows.querySelectorAll("button")]) {
      enable(b, !state.busy && (state.armed || !b.hasAttribute("data-armed")));
    }
    const known = state.channels.filter((c) => c.preset).map((c) => [c.number, state.presets[c.preset]]);
    rebuild(sites, known, () => known.map(([number, p]) =>
      h("li", {}, `Channel ${number}. Record the ${p.recorded}, ${p.sensor}. Stimulate the ${p.stimulated}: ${p.electrodes}.`)));
    drawPanel(canvas, state, arrays);
  });
  return () => {
    stop();
    if (!floating.hidden) act("stop");
    floating.remove();
    window.removeEventListener("keydown", onKey, true);
  };
}

export default { render };
