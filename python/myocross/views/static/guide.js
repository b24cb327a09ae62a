function render({ model, el }) {
  const { root, status, act, start } = view(model, el, "Guided recording", 100);
  const cue = h("strong", { class: "mx-cue", role: "alert" });
  const [countdown, next, progress] = [h("span", { class: "mx-large" }), h("span"), h("span")];
  const bar = h("progress", { "aria-label": "Time left in this cue" });
  const stage = h("div", { class: "mx-stage" }, cue, countdown, bar, next);
  let running = false;
  const go = button("Start", () => act(running ? "pause" : "start"), { class: "mx-main" });
  const [redo, train] = [button("Redo the last gesture", () => act("redo")), button("Train", () => act("train"))];
  root.append(stage, row(go, redo, train, progress), status);

  // A hidden page still asks now and then, but shows no cue.
  const pauseIfHidden = () => document.hidden && running && act("pause");
  document.addEventListener("visibilitychange", pauseIfHidden);
  const stop = start(() => ({}), (state) => {
    const done = state.at === state.cues;
    running = !!state.busy;
    const idle = done ? "Done" : state.at ? "Paused" : "Ready when you are";
    setText(cue, running ? (state.cue ?? "Get ready") : idle);
    stage.classList.toggle("mx-active", running && !state.resting);
    setText(countdown, running ? `${state.resting ? "relax" : "hold"} · ${Math.ceil(state.left)} s` : "\u00a0");
    [bar.max, bar.value] = [state.duration, running ? state.left : 0];
    setText(next, done ? "The trials are in .dataset." : state.next ? `Next: ${state.next}` : "\u00a0");
    setText(go, running ? "Pause" : state.at ? "Resume" : "Start");
    enable(go, !done);
    enable(redo, running || state.at > 0);
    enable(train, !running && state.trials > 1);
    train.hidden = !state.trains;
    setText(progress, `${state.at} of ${state.cues} cues · about ${Math.ceil(state.minutes)} min left`);
  });
  return () => {
    stop();
    document.removeEventListener("visibilitychange", pauseIfHidden);
  };
}

export default { render };
