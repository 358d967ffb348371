// The Tables page. The server keeps the choices and draws each step; this sends them, and swaps it in.
import { ask, busy, complain, download, warnWhenStale } from "./app.js";

const POLL = 500; // ms
const find = (selector) => document.querySelector(selector);
const home = find("#step")?.dataset.table;
let queue = Promise.resolve();
let latest = 0;
let isStopped = false;
let released = Promise.resolve(); // of the pointer, since a swap under it would swallow its click
let seen = find("#step")?.dataset.seen;

const parsed = (html) => new DOMParser().parseFromString(html, "text/html");
const against = (address) => `${address}${address.includes("?") ? "&" : "?"}seen=${seen}`;

async function renew() {
  const step = parsed(await (await ask(location.pathname)).text()).getElementById("step");
  find("#step").replaceWith(step);
  seen = step.dataset.seen;
  find("#stale").hidden = true;
  if (find("#waiting")) watch();
  if (find("[data-due]")) send();
}

/** Ask for a change to the state that this page has seen. If that has moved, show the present one. */
async function change(address, sent) {
  try {
    return await ask(home ? against(address) : address, sent);
  } catch (error) {
    if (error.reply?.stale && home) await renew();
    throw error;
  }
}

function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  if (control.value === "") return null;
  return control.type === "number" ? control.valueAsNumber : control.value;
}

/** A control with a key is one entry of a mapping. Only roles that the user has decided count. */
function choices(form = find("#choices")) {
  const sent = {};
  const enter = (name, key, value) => ((sent[name] ??= Object.create(null))[key] = value);
  for (const control of form.querySelectorAll("[name]")) {
    const { column, decided, key } = control.dataset;
    if (column !== undefined) {
      if (control.checked && decided !== undefined) enter("roles", column, control.value);
    } else if (key !== undefined) enter(control.name, key, valueOf(control));
    else if (control.name === "level" || control.name === "single_run") sent[control.name] = JSON.parse(control.value);
    else sent[control.name] = valueOf(control);
  }
  return sent;
}

/** Requests go one at a time, and an answer is shown only if nothing has changed since. */
function redraw(address, sent, isSwapped = true) {
  const own = isSwapped ? ++latest : latest;
  complain();
  find("#step").ariaBusy = "true";
  queue = queue.then(async () => {
    try {
      const page = parsed(await (await change(address, sent())).text());
      seen = page.getElementById("step").dataset.seen;
      await released;
      if (own === latest && isSwapped) swap(page);
    } catch (error) {
      complain(error.message);
    }
    if (own === latest) find("#step").ariaBusy = "false";
  });
}

const identity = (control) => [control.name, control.dataset.key, control.type === "radio" && control.value].join();

function swap(page) {
  const step = page.getElementById("step");
  const old = new Map([...document.querySelectorAll("#step [name]")].map((one) => [identity(one), one]));
  const focused = identity(document.activeElement);
  if (find("details")?.open) step.querySelector("details")?.setAttribute("open", "");
  find("#step").replaceWith(step);
  for (const control of step.querySelectorAll("[name]")) {
    const before = old.get(identity(control));
    // What was chosen while the answer was on its way has not been sent yet.
    if (before && !("again" in control.dataset)) Object.assign(control, { value: before.value, checked: before.checked });
    if (identity(control) === focused) control.focus({ preventScroll: true });
  }
}

const send = (isSwapped) => redraw(`${home}/${find("#choices").dataset.address}`, choices, isSwapped);

async function go(address, sent = {}) {
  location = (await (await change(address, sent)).json()).address;
}

/** Take a file that was dropped, or `{path}` in the folder, as the table or as the points. */
function take(source, button = find(".drop .button")) {
  const { address, limit } = find(".drop").dataset;
  if (source.size > limit) return complain(`The file is larger than the limit of ${limit / 1e6} MB.`);
  const whole = source instanceof File ? `${address}?${new URLSearchParams({ upload: source.name })}` : address;
  if (home) redraw(whole, () => source);
  else busy(button, () => go(whole, source));
}

document.addEventListener("change", ({ target }) => {
  if (target.type === "file") {
    if (target.files.length) take(target.files[0]);
    target.value = "";
  } else if (target.name === "range_kind") {
    // A slip in a field that is hidden now would block the form, unseen.
    for (const field of document.querySelectorAll("[data-range] :invalid")) field.value = "";
    send(false);
  } else if (target.id === "pick") {
    if (target.value) take({ path: target.value });
  } else if ("again" in target.dataset && target.reportValidity()) {
    if (target.type === "radio") target.dataset.decided = "";
    send();
  } else if (target.name && target.closest("#choices") && target.validity.valid) send(false);
});

document.addEventListener("pointerdown", ({ target }) => {
  if (!target.closest("a, button")) return;
  released = new Promise((release) => {
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => setTimeout(release), { once: true });
  });
});

/** A link waits for the choices that are on their way, so that they are kept and a download matches them. */
async function follow(link) {
  await queue;
  if (!link.hasAttribute("download")) return location.assign(link.href);
  const present = [...document.querySelectorAll("a[download]")].find((one) => one.pathname === link.pathname);
  if (!present) throw new Error("There is nothing to download with these choices.");
  await download(present.href);
}

document.addEventListener("click", (event) => {
  const { target } = event;
  const link = home && !(event.ctrlKey || event.metaKey || event.shiftKey) && target.closest("a[href^='/']");
  if (link) {
    event.preventDefault();
    return follow(link).catch((error) => complain(error.message));
  }
  // A click on the role that a column has already confirms it, as of a guessed response.
  if (target.type === "radio" && target.defaultChecked && !("decided" in target.dataset)) {
    target.dataset.decided = "";
    return send();
  }
  const button = target.closest("button[type=button]");
  const { path, close, stop, equations, act, fit, question } = button?.dataset ?? {};
  if (question && !confirm(question)) return;
  if (act) busy(button, () => go(`${home}/${act}`, { fit }));
  if (path !== undefined) take({ path }, button);
  if (close !== undefined) busy(button, () => ask(close, {}).then(() => location.reload()));
  if (stop !== undefined) {
    isStopped = true;
    busy(button, () => go(`${home}/stop`));
  }
  if (equations !== undefined) {
    busy(button, async () => {
      await queue;
      const sent = { response: equations, of: find("#choices").dataset.of };
      await download((await (await ask(`${home}/equations`, sent)).json()).address);
    });
  }
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const { address } = event.target.dataset;
  if (event.target.matches(".further")) return busy(event.submitter, () => go(`${home}/${address}`, choices(event.target)));
  if (address !== "columns") return;
  busy(event.submitter, () => queue.then(() => go(`${home}/fit`, choices())));
});

for (const kind of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(kind, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault(); // or the browser would leave the page for the file
    find(".drop")?.classList.toggle("over", kind === "dragover");
    if (kind !== "drop") return;
    const { files } = event.dataTransfer;
    if (!find(".drop")) complain("To open another table, go to Tables and drop it there.");
    else if (files.length !== 1) complain("Drop one file at a time.");
    else take(files[0]);
  });
}

async function watch() {
  try {
    const { running, seconds } = await (await ask(`${home}/progress`)).json();
    if (isStopped) return;
    if (!running) return location.reload();
    const whole = Math.floor(seconds);
    find("#clock").textContent = `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
    complain();
  } catch (error) {
    complain(error.message);
  }
  setTimeout(watch, POLL);
}

if (home) warnWhenStale(`${home}/progress?step=${find("#step").dataset.step}`, () => seen, renew);
if (find("#waiting")) watch();
if (find("[data-due]")) send();
