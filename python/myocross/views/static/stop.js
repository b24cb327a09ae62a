// The page's one STOP. It belongs to no panel, so it outlives each of them, and it stops them all:
// in every notebook of this page, and in the other tabs of this browser.

function makeStopBoard() {
  const panels = new Set();
  const otherTabs = new BroadcastChannel("myocross-stop");
  const stopHere = () => panels.forEach((panel) => panel.stop());
  const stopAll = () => {
    stopHere();
    otherTabs.postMessage("stop");
  };
  const stopLiveOnesHere = () => panels.forEach((panel) => panel.isLive() && panel.stop());
  const stopWhatIsLive = () => {
    stopLiveOnesHere();
    otherTabs.postMessage("escape");
  };
  // A widget's style sheet can leave with its notebook, so this button has its style inline.
  const style = `position: fixed; right: 48px; bottom: 40px; z-index: 2147483647; padding: 8px 20px;
    border: 2px solid white; border-radius: 6px; background: #b3261e; color: white; cursor: pointer;
    font: 700 16px system-ui, sans-serif; box-shadow: 0 2px 10px #0008;`;
  const floating = button("■ STOP (Esc)", stopAll, { class: "mx-floating", style, hidden: "" });
  // A dialog of JupyterLab's swallows clicks outside itself, but the window hears them first.
  window.addEventListener("pointerdown", (event) => event.target === floating && stopAll(), true);
  // Esc works even where no panel seems live: one may be, in another window.
  window.addEventListener("keydown", (event) => event.key === "Escape" && stopWhatIsLive(), true);
  otherTabs.onmessage = ({ data }) => (data === "stop" ? stopHere() : stopLiveOnesHere());
  const refresh = () => {
    floating.hidden = ![...panels].some((panel) => panel.isLive());
    // Of equals, the last is on top.
    if (!floating.hidden && document.body.lastElementChild !== floating) document.body.append(floating);
  };
  setInterval(refresh, 250);
  document.body.append(floating);
  return { panels, stopAll, refresh };
}

/** Each panel adds itself to `panels`, as `{ stop(), isLive() }`. Its `stop` must never throw. */
const stopBoard = () => (window.myocrossStopBoard ??= makeStopBoard());
