// The list of trials that the monitor and the guide share: each can be seen, done again or deleted.

const TRIAL_LANE = 22;

function drawTrial(canvas, review, extremes) {
  const count = review.channels.length;
  const sheet = prepare(canvas, count * TRIAL_LANE + AXIS);
  const [low, high] = bounds(extremes);
  const reach = roundUp(Math.max(high, -low));
  const isCounts = review.kind === "atc";
  lanes(sheet, count, TRIAL_LANE, (channel, top) => {
    const own = channelOf(extremes, count, channel);
    shadeGaps(sheet, own, top, TRIAL_LANE);
    if (isCounts) bars(sheet, own.filter((_, i) => i % 2), top + TRIAL_LANE, TRIAL_LANE / reach);
    else trace(sheet, own, (value) => top + (TRIAL_LANE / 2) * (1 - value / reach));
    caption(sheet, review.channels[channel], 3, top + 12);
  });
  caption(sheet, `each row: ${isCounts ? "0 to " : "±"}${reach} ${unitName(review.unit, review.kind)}`, sheet.width - 3, 12, "right");
  timeAxis(sheet, 0, review.seconds);
}

function trialList(act) {
  const summary = h("summary");
  const rows = h("tbody");
  const canvas = h("canvas", { role: "img", "aria-label": "The trial on show", hidden: "" });
  const list = h("details", { "aria-label": "Trials" }, summary, h("div", { class: "mx-trials" }, h("table", {}, rows)), canvas);
  const why = h("span", { class: "mx-alarm", role: "alert" });
  const unsaved = row(why, button("Store again", () => act("save")));
  unsaved.hidden = true;
  let shown = null;
  const trialRow = (trial) => {
    const named = (verb) => ({ "aria-label": `${verb} trial ${trial.key + 1}` });
    const cells = [
      `${trial.key + 1}.`,
      trial.label,
      `${short(trial.seconds)} s`,
      button("Show", () => (shown = trial.key), named("Show")),
      trial.label === "MVC" ? "" : button("Redo", () => act("redo", { key: trial.key }), named("Redo")),
      button("Delete", () => act("delete", { key: trial.key }), named("Delete")),
      trial.problem ? h("span", { class: "mx-alarm" }, `⚠ ${trial.problem}`) : "✓",
    ];
    return h("tr", {}, ...cells.map((cell) => h("td", {}, cell)));
  };
  return {
    element: list,
    unsaved,
    request: () => (list.open && shown !== null ? { review: shown } : {}),
    show(state, extremes) {
      const spoilt = state.trials.filter((trial) => trial.problem).length;
      setText(summary, `Trials: ${state.trials.length} recorded${spoilt ? `, ⚠ ${spoilt} spoilt` : ""}`);
      summary.classList.toggle("mx-alarm", spoilt > 0);
      unsaved.hidden = !state.unsaved;
      setText(why, `⚠ Kept here, but ${state.unsaved}.`);
      if (!list.open) return;
      rebuild(rows, state.trials, () => state.trials.map(trialRow));
      state.trials.forEach((trial, i) => rows.children[i].setAttribute("aria-current", trial.key === shown));
      canvas.hidden = !state.review;
      if (state.review) drawTrial(canvas, state.review, extremes);
    },
  };
}
