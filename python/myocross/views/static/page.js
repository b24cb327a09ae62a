// What every view shares: building elements, and asking the kernel. Users' text is only ever set as
// text, never as HTML.

function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value);
  }
  element.append(...children);
  return element;
}

const button = (text, onclick, properties = {}) => h("button", { type: "button", onclick, ...properties }, text);
const field = (name, control) => h("label", {}, h("span", {}, name), control);
const row = (...children) => h("div", { class: "mx-row" }, ...children);
const short = (number) => (Number.isFinite(number) ? String(Number(number.toPrecision(3))) : "–");
const numberIn = (input) => (input.value === "" ? null : Number(input.value));

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Shows the kernel's value, unless the user is editing it. */
function setValue(input, value) {
  if (document.activeElement !== input && input.value !== String(value ?? "")) input.value = value ?? "";
}

/** Unlike `disabled`, this keeps the keyboard's focus where it is. */
function enable(control, enabled) {
  if (control.ariaDisabled !== String(!enabled)) control.setAttribute("aria-disabled", String(!enabled));
}

/** Calls `build` only when `key` has changed for this element. */
function rebuild(element, key, build) {
  const text = JSON.stringify(key);
  if (element.mxKey !== text) element.replaceChildren(...build());
  element.mxKey = text;
}

function setOptions(select, pairs) {
  rebuild(select, pairs, () => pairs.map(([value, text]) => h("option", { value }, text)));
}

/** JupyterLab may have subshells switched off for widgets. These views are safe on one. */
async function useSubshell(model) {
  const manager = model.widget_manager;
  if (!manager?.kernel?.supportsSubshells || !model.get("own_id")) return;
  const comm = (await manager.get_model(model.get("own_id")))?.comm?.jsServicesComm;
  if (comm?.commsOverSubshells === "disabled") comm.commsOverSubshells = "perCommTarget";
}

/**
 * The frame of a view. `start(request, draw)` asks for the state again and again, or with `every`
 * null only after `refresh`. One request is open at a time. With `frames`, the kernel fills the
 * time between requests.
 */
function view(model, el, title, every, frames = false) {
  const status = h("p", { class: "mx-status", role: "status" });
  const root = h("section", { class: "mx-view", "aria-label": title });
  // Jupyter's own shortcuts must not take keys that are meant for the view.
  root.setAttribute("data-lm-suppress-shortcuts", "true");
  root.addEventListener("click", (event) => {
    if (event.target.closest('[aria-disabled="true"]')) event.stopImmediatePropagation();
  }, true);
  el.append(root);

  let id = null, sent = 0, timer, wanted = false, closed = false, waiting = null, request, draw;
  function ask() {
    clearTimeout(timer);
    if (closed) return;
    [id, sent, wanted] = [Math.random(), performance.now(), false];
    model.send({ id, frames: frames && !document.hidden, ...request() });
    timer = setTimeout(() => {
      setText(status, "The kernel does not answer. It may be busy, or gone: run the cell again.");
      if (model.widget_manager?.kernel?.status !== "dead") ask();
    }, 3000);
  }
  function receive(message, buffers) {
    if (message.frame) {
      // Only the latest is drawn, so a slow page does not fall behind.
      if (!waiting) requestAnimationFrame(() => waiting && show(...waiting));
      waiting = [message, buffers];
    } else if (message.id === id) {
      id = null;
      clearTimeout(timer);
      if (every !== null || wanted) timer = setTimeout(ask, Math.max(0, sent + (every ?? 0) - performance.now()));
      show(message, buffers);
    }
  }
  function show(message, buffers) {
    waiting = null;
    const { state } = message;
    const busy = state.busy && `${state.busy[0].toUpperCase()}${state.busy.slice(1)}…`;
    setText(status, [busy, state.error ? `⚠ ${state.message}` : state.message].filter(Boolean).join(" "));
    status.classList.toggle("mx-error", state.error);
    const floats = (b) => new Float32Array(b.buffer.slice(b.byteOffset, b.byteOffset + b.byteLength));
    if (!state.broken) draw(state, (buffers ?? []).map(floats));
  }
  return {
    root,
    status,
    act: (action, values = {}) => model.send({ action, values }),
    refresh: () => (id === null ? ask() : (wanted = true)),
    start(makeRequest, drawState) {
      [request, draw] = [makeRequest, drawState];
      model.on("msg:custom", receive);
      useSubshell(model).finally(ask);
      return () => {
        closed = true;
        clearTimeout(timer);
        model.off("msg:custom", receive);
      };
    },
  };
}
