// Fields that stand for a value in the kernel. One shows the value that is in force, except while it
// is being typed in; it is then marked as a draft, and says beside it what is in force.

const numberIn = (input) => (input.value === "" ? null : Number(input.value));
/** What is no number goes as text, so that the kernel can say what to type. */
const typedIn = (input) => (input.validity.badInput ? "no number" : numberIn(input));

/** In milliseconds: the longest that a field waits for the kernel to take its value. */
const FIELD_PATIENCE = 700;

/** `commit(control)` sends the control's value, and gives the action's stamp. */
function bound(control, commit) {
  const note = h("span", { class: "mx-in-force" });
  const setDraft = (isDraft) => {
    control.classList.toggle("mx-draft", isDraft);
    setText(note, isDraft && control.type === "number" ? ` ${control.mxInForce || "none"} in force` : "");
    if (note.textContent) (control.closest("label") ?? control).after(note);
    else note.remove();
  };
  const send = () => {
    const isEdited = control.tagName === "SELECT" || control.classList.contains("mx-draft");
    setDraft(false);
    if (isEdited) control.mxSent = commit(control);
  };
  if (control.tagName !== "SELECT") control.addEventListener("input", () => setDraft(true));
  control.addEventListener("change", send);
  control.addEventListener("blur", () => control.tagName !== "SELECT" && send());
  control.addEventListener("keydown", (event) => {
    if (event.key === "Escape") setDraft(false);
    // JupyterLab takes Enter for itself, so that brings no change event.
    if (control.tagName === "INPUT" && event.key === "Enter") send();
  });
  return control;
}

/** Shows the value that the kernel's `state` has for a bound control. */
function showValue(control, value, state) {
  control.mxInForce = String(value ?? "");
  const isOnItsWay = state.handled < control.mxSent && Date.now() - control.mxSent < FIELD_PATIENCE;
  if (isOnItsWay || control.classList.contains("mx-draft")) return;
  if (control.value !== control.mxInForce) control.value = control.mxInForce;
}

function choice(pairs, properties = {}) {
  const select = h("select", properties);
  setOptions(select, pairs);
  return select;
}
