const ARROWS = { left: "←", right: "→", up: "↑", down: "↓" };

function drawField(canvas, state) {
  const sheet = prepare(canvas, canvas.clientWidth);
  const { pen, width, colour } = sheet;
  const half = width / 2 - 10;
  const circle = ([x, y], radius, share = 1) => {
    pen.beginPath();
    pen.arc(width / 2 + x * half, width / 2 - y * half, radius, -Math.PI / 2, (2 * share - 0.5) * Math.PI);
  };
  line(sheet, "rule", [[0, width / 2], [width, width / 2]]);
  line(sheet, "rule", [[width / 2, 0], [width / 2, width]]);
  if (state.target) {
    const radius = (state.target[2] * half) / 2;
    [pen.strokeStyle, pen.lineWidth] = [colour("bars"), 3];
    circle(state.target, radius);
    pen.stroke();
    pen.lineWidth = 9;
    circle(state.target, radius, state.held);
    pen.stroke();
  }
  pen.fillStyle = colour("trace");
  circle(state.cursor, 7);
  pen.fill();
}

function render({ model, el }) {
  const { root, status, act, start } = view(model, el, "Target game", 500, true);
  const canvas = h("canvas", { class: "mx-field", tabindex: 0, role: "img", "aria-label": "The field" });
  let playing = false;
  const go = button("Start", () => {
    act(playing ? "stop" : "start");
    canvas.focus();
  }, { class: "mx-main" });
  for (const type of ["keydown", "keyup"]) {
    canvas.addEventListener(type, (event) => {
      if (!event.key.startsWith("Arrow")) return;
      event.preventDefault();
      event.stopPropagation();
      if (!event.repeat) act("steer", { direction: type === "keydown" ? event.key.slice(5).toLowerCase() : null });
    });
  }
  const [progress, hint, keys, scores] = [h("p", { class: "mx-large" }), h("p"), h("ul"), h("dl", { role: "status" })];
  root.append(h("div", { class: "mx-row mx-top" }, canvas, h("div", {}, go, progress, keys, hint, scores)), status);

  // The game stands still while its field cannot be seen.
  let isOnShow = true;
  new IntersectionObserver((entries) => (isOnShow = entries.at(-1).isIntersecting)).observe(canvas);

  return start(() => ({ visible: isOnShow && !document.hidden }), (state) => {
    if (state.playing && !playing && root.contains(document.activeElement)) canvas.focus();
    playing = state.playing;
    setText(go, playing ? "Stop" : "Start");
    setText(progress, playing ? `Target ${state.done + 1} of ${state.targets} · ${Math.ceil(state.left)} s` : "");
    const keyboard = state.virtual ? " The arrow keys move the virtual arm." : "";
    setText(hint, `Bring the dot into the ring, and stay there.${keyboard}`);
    rebuild(keys, [state.directions, state.gesture, playing], () =>
      state.directions.map(([label, way]) => h("li", {}, `${ARROWS[way]} ${label}${playing && label === state.gesture ? " ●" : ""}`)));
    rebuild(scores, state.summary, () => {
      if (!state.summary) return [];
      const { completion_rate, path_efficiency, throughput } = state.summary;
      const percent = (share) => (share == null ? "–" : `${Math.round(100 * share)}%`);
      const lines = { "Completion rate": percent(completion_rate), "Path efficiency": percent(path_efficiency), Throughput: `${short(throughput)} bits/s` };
      return Object.entries(lines).flatMap(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]);
    });
    const offset = state.target && [0, 1].map((i) => (state.target[i] - state.cursor[i]).toFixed(2));
    canvas.setAttribute("aria-label", offset ? `The target is ${offset[0]} right and ${offset[1]} up` : "The field");
    drawField(canvas, state);
  });
}

export default { render };
