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

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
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

/** The address of a gesture's picture: the user's own, or else our drawing of it. */
function pictureOf(model, label, drawingKey) {
  const { given, drawings } = model.get("fixed").images;
  if (Object.hasOwn(given, label)) return given[label];
  return Object.hasOwn(drawings, drawingKey) ? drawings[drawingKey] : null;
}

function setPicture(image, address) {
  image.hidden = !address;
  if (address && image.mxAddress !== address) image.src = image.mxAddress = address;
}

/** In milliseconds: a request with no answer by then means that contact is lost. */
const LOST_AFTER = 2500;

/** A question from the kernel, with a button for yes and one for no. */
function questionRow(act) {
  const text = h("strong");
  const yes = button("", () => act("yes"), { class: "mx-main" });
  const element = h("div", { class: "mx-row", role: "alertdialog", "aria-label": "Question", hidden: "" }, text, yes, button("Cancel", () => act("no")));
  return {
    element,
    show(question) {
      const isNew = element.hidden && question;
      element.hidden = !question;
      setText(text, question?.[0] ?? "");
      setText(yes, question?.[1] ?? "");
      if (isNew) element.scrollIntoView({ block: "nearest" });
    },
  };
}

/**
 * The frame of a view. `start(request, draw, lost)` asks for the state again and again, or with
 * `every` null only after `refresh`. One request is open at a time. With `frames`, the kernel fills
 * the time between requests. `lost` is called when the kernel stops answering.
 */
function view(model, el, title, every, frames = false) {
  const message = h("p", { class: "mx-status", role: "status" });
  const question = questionRow(act);
  const status = h("div", {}, question.element, message);
  const root = h("section", { class: "mx-view mx-live", "aria-label": title });
  // Jupyter's own shortcuts must not take keys that are meant for the view. Its notebook's are
  // matched on the focused element itself, before any parent is asked.
  root.addEventListener("focusin", ({ target }) => target.setAttribute("data-lm-suppress-shortcuts", "true"));
  root.addEventListener("click", (event) => {
    if (event.target.closest('[aria-disabled="true"]')) event.stopImmediatePropagation();
  }, true);
  el.append(root);

  let id = null; // Of the open request.
  let sent = 0;
  let isWanted = false;
  let isClosed = false;
  let undrawn = null;
  let askTimer, request, draw, lost;

  /** `model.send` throws once the notebook has been closed or its kernel restarted. */
  function send(content) {
    try {
      model.send(content);
    } catch {
      // No answer comes, and that is noticed as any other silence is.
    }
  }
  /** Gives a stamp, which the state's `handled` reaches once the kernel has done it. */
  function act(action, values = {}) {
    const stamp = Date.now();
    send({ action, values, stamp });
    return stamp;
  }
  function ask() {
    clearTimeout(askTimer);
    if (isClosed) return;
    id = Math.random();
    sent = performance.now();
    isWanted = false;
    askTimer = setTimeout(askAgain, LOST_AFTER);
    send({ id, frames: frames && !document.hidden, ...request() });
  }
  function askAgain() {
    root.classList.remove("mx-live");
    message.classList.add("mx-error");
    setText(message, "⚠ Contact with the kernel is lost. It may be busy, or gone: run the cell again.");
    lost?.();
    ask();
  }
  function receive(answer, buffers) {
    if (answer.frame) {
      // Only the latest is drawn, so a slow page does not fall behind.
      if (!undrawn) requestAnimationFrame(() => undrawn && show(...undrawn));
      undrawn = [answer, buffers];
    } else if (answer.id === id) {
      id = null;
      clearTimeout(askTimer);
      const wait = Math.max(0, sent + (every ?? 0) - performance.now());
      if (every !== null || isWanted) askTimer = setTimeout(ask, wait);
      show(answer, buffers);
    }
  }
  function show({ state }, buffers) {
    undrawn = null;
    root.classList.add("mx-live");
    const busy = state.busy && `${state.busy[0].toUpperCase()}${state.busy.slice(1)}…`;
    setText(message, [busy, state.error ? `⚠ ${state.message}` : state.message].filter(Boolean).join(" "));
    message.classList.toggle("mx-error", state.error);
    question.show(state.question);
    const floats = (b) => new Float32Array(b.buffer.slice(b.byteOffset, b.byteOffset + b.byteLength));
    if (!state.broken) draw(state, (buffers ?? []).map(floats));
  }
  return {
    root,
    status,
    act,
    refresh: () => (id === null ? ask() : (isWanted = true)),
    start(makeRequest, drawState, onLost) {
      request = makeRequest;
      draw = drawState;
      lost = onLost;
      model.on("msg:custom", receive);
      useSubshell(model).finally(ask);
      return () => {
        isClosed = true;
        root.classList.remove("mx-live");
        clearTimeout(askTimer);
        model.off("msg:custom", receive);
      };
    },
  };
}
