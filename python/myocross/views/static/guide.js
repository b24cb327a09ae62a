/** In milliseconds: the cue may be covered this long, as by a passing menu, before it counts as unseen. */
const GRACE = 300;
/** The beep's pitch in Hz for a gesture and for rest, and its length in seconds. */
const [HIGH_BEEP, LOW_BEEP, BEEP_SECONDS] = [880, 440, 0.15];

/** The meter is full at the loudest signal so far, and at no less than this many times the quietest. */
const FULL_LEVEL = 5;

/** Whether an element is on the screen with nothing over it: not scrolled away, nor in a hidden tab. */
function isOnShow(element, within) {
  const { left, top, width, height } = element.getBoundingClientRect();
  const onTop = element.getRootNode().elementFromPoint?.(left + width / 2, top + height / 2);
  return !document.hidden && width > 0 && within.contains(onTop ?? null);
}

function beeper() {
  let sound;
  return {
    /** A browser allows sound only after a click or a key. */
    allow: () => (sound ??= new AudioContext()).resume(),
    beep(pitch) {
      if (!sound) return;
      const tone = new OscillatorNode(sound, { frequency: pitch });
      const volume = new GainNode(sound, { gain: 0.2 });
      volume.gain.setTargetAtTime(0, sound.currentTime + BEEP_SECONDS, 0.01);
      tone.connect(volume).connect(sound.destination);
      tone.start();
      tone.stop(sound.currentTime + 2 * BEEP_SECONDS);
    },
    close: () => sound?.close(),
  };
}

function render({ model, el }) {
  const { root, status, act, start } = view(model, el, "Guided recording", 100);
  const picture = h("img", { alt: "", hidden: "" });
  const caption = h("figcaption");
  const cue = h("strong", { class: "mx-cue", role: "alert" });
  const [countdown, next, progress] = [h("span", { class: "mx-large" }), h("span"), h("span")];
  const bar = h("progress", { "aria-label": "Time left in this cue" });
  const level = h("meter", { "aria-label": "Level" });
  const trouble = h("strong", { class: "mx-alarm" });
  const stage = h("div", { class: "mx-stage" }, h("figure", {}, picture, caption), h("div", {}, cue, countdown, bar, h("label", {}, "Level", level, trouble), next));
  const sound = beeper();
  const beeps = h("input", { type: "checkbox", checked: "" });
  let isRunning = false;
  let seenAt = 0;

  /** Whatever starts the cues first brings them into view. */
  function begin(action, values) {
    if (!["delete", "save"].includes(action)) {
      stage.scrollIntoView({ block: "nearest" });
      seenAt = performance.now();
      sound.allow();
    }
    act(action, values);
  }
  const go = button("Start", () => (isRunning ? act("pause") : begin("start")), { class: "mx-main" });
  const redo = button("Redo the last gesture", () => begin("redo"));
  const mend = button("", () => begin("mend"));
  const train = button("Train", () => act("train"));
  const afresh = button("Start afresh", () => act("afresh"));
  const trials = trialList(begin);
  root.append(stage, row(go, redo, mend, train, afresh, field("Beep", beeps), progress), status, trials.unsaved, trials.element);

  function request() {
    if (isOnShow(cue, stage)) seenAt = performance.now();
    return { visible: !document.hidden && performance.now() - seenAt < GRACE, drawn: shown ?? 0, ...trials.request() };
  }
  // A hidden page's timers run late, so it says so at once.
  const pauseIfHidden = () => document.hidden && isRunning && act("unseen");
  document.addEventListener("visibilitychange", pauseIfHidden);

  let shown;
  let [quietest, loudest] = [Infinity, 0];
  function draw(state, [reviewed]) {
    const isDone = state.at === state.cues;
    isRunning = state.running;
    if (isRunning && shown !== state.shown && beeps.checked) sound.beep(state.resting ? LOW_BEEP : HIGH_BEEP);
    shown = state.shown;

    const idle = isDone ? "Done" : state.at ? "Paused" : "Ready when you are";
    setText(cue, isRunning ? (state.cue?.[0] ?? "Get ready") : idle);
    // At rest it shows, faintly, what comes next.
    const pictured = state.resting ? (state.next ?? state.cue) : state.cue;
    setPicture(picture, pictured && pictureOf(model, ...pictured));
    setText(caption, state.resting && state.next && !picture.hidden ? "coming next" : "");
    stage.classList.toggle("mx-active", isRunning && !state.resting);
    setText(countdown, isRunning ? `${state.resting ? "relax" : "hold"} · ${Math.ceil(state.left)} s` : "\u00a0");
    bar.max = state.duration;
    bar.value = isRunning ? state.left : 0;
    loudest = Math.max(loudest, state.level ?? 0);
    quietest = Math.min(quietest, state.level ?? Infinity);
    level.value = state.level ? state.level / Math.max(loudest, FULL_LEVEL * quietest) : 0;
    setText(trouble, state.condition === "streaming" ? "" : `⚠ ${state.condition}`);
    const kept = `The trials are in .dataset${state.stores ? " and in the study" : ""}.`;
    setText(next, isDone ? kept : state.next ? `Next: ${state.next[0]}` : "\u00a0");

    const spoilt = state.trials.filter((trial) => trial.problem).length;
    setText(go, isRunning ? "Pause" : state.at ? "Resume" : "Start");
    enable(go, isRunning || !(isDone || state.busy));
    enable(redo, isRunning || state.at > 0);
    enable(train, !state.busy && state.trials.length > 1);
    setText(mend, `Redo ${spoilt} spoilt`);
    mend.hidden = !spoilt;
    train.hidden = !state.trains;
    afresh.hidden = isRunning || !state.trials.length;
    setText(progress, `${state.at} of ${state.cues} cues${isDone ? "" : ` · about ${Math.ceil(state.minutes)} min left`}`);
    trials.show(state, reviewed);
  }
  const stop = start(request, draw, () => {
    setText(cue, "Contact lost");
    setText(countdown, "\u00a0");
    stage.classList.remove("mx-active");
  });
  return () => {
    stop();
    if (isRunning) act("unseen");
    sound.close();
    document.removeEventListener("visibilitychange", pauseIfHidden);
  };
}

export default { render };
