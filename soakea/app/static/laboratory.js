// A laboratory's study. The server renders its state anew after each action.
import { ask, busy, download, element, warnWhenStale } from "./app.js";
import { Drafts } from "./laboratory_drafts.js";

const path = new URLSearchParams(location.search).get("path");
const state = document.getElementById("state");
const editor = document.getElementById("editor");
const byId = (id) => document.getElementById(id);
const all = (within, selector) => [...within.querySelectorAll(selector)];
const sentence = (text) => text[0].toUpperCase() + text.slice(1);
const FIELDS = "input:not([type=file]), select";

// Each field remembers what it first held, so that only edits are sent or carried over.
const valueOf = (field) => (field.type === "checkbox" ? String(field.checked) : field.value);
const isEdited = (field) => valueOf(field) !== field.dataset.was;
const remember = (within) => all(within, FIELDS).forEach((f) => (f.dataset.was = valueOf(f)));
const seen = () => byId("seen").dataset;
const addressOf = (action, options = {}) => `/laboratory/${action}?${new URLSearchParams({ path, ...options })}`;
const drafts = new Drafts(addressOf("drafts"), JSON.parse(state.dataset.drafts));
const editedRows = () => all(state, "tr[data-label]").filter((row) => all(row, FIELDS).some(isEdited));

function mark(run) {
  const failed = run.querySelector(".failed").checked;
  run.querySelector(".reason").hidden = !failed;
  for (const field of all(run, ".output")) field.disabled = failed;
  for (const field of all(run, ".setting")) field.classList.toggle("edited", isEdited(field));
}

function typed(run) {
  const { label = "" } = run.dataset;
  return {
    label,
    seen: run.dataset.seen ?? "",
    settings: all(run, ".setting").map((field) => (!label || isEdited(field) ? field.value : null)),
    outputs: all(run, ".output").map((field) => field.value),
    failed: run.querySelector(".failed").checked,
    reason: run.querySelector(".reason").value,
  };
}

function conditions() {
  const inputs = all(state, "[data-input]").map((one) => [one.dataset.input, ...all(one, FIELDS)]);
  return {
    fixed: Object.fromEntries(inputs.filter(([, field]) => field.value.trim()).map(([name, field]) => [name, field.value])),
    same: inputs.filter(([, , tick]) => tick.checked).map(([name]) => name),
  };
}

// A draft is what was typed into one run's fields. It goes back there if that run is still as it was.
const rowOf = (label) => all(state, "tr[data-label]").find((row) => row.dataset.label === label);
const toldRun = (label) => all(state, "tr[data-run]").map((row) => JSON.parse(row.dataset.run)).find((run) => run.label === label);
const setValue = (field, value) => (field.type === "checkbox" ? (field.checked = value === "true") : (field.value = value));

function draftOf(run) {
  const { label, number, seen } = run.dataset;
  return { label, number, seen, edits: all(run, FIELDS).map((field) => (isEdited(field) ? valueOf(field) : null)) };
}

function fill(run, { edits }) {
  all(run, FIELDS).forEach((field, index) => edits[index] == null || setValue(field, edits[index]));
  mark(run);
}

function keepDrafts() {
  const inDialog = editor.open && all(editor, FIELDS).some(isEdited) ? [editor] : [];
  drafts.keep([...editedRows(), ...inDialog].map(draftOf));
}

function place(typedBefore) {
  for (const draft of typedBefore) {
    const row = rowOf(draft.label);
    if (row && row.dataset.seen === draft.seen) fill(row, draft);
    else drafts.setAside(draft);
  }
  showDrafts();
}

/** The fields in which a draft differs from its run: each name, what was typed, and what is there. */
function differences({ label, edits }) {
  const [run, row] = [toldRun(label), rowOf(label)];
  const held = run ? [...run.settings, ...run.outputs, String(run.failed), run.reason] : row ? all(row, FIELDS).map((field) => field.dataset.was) : [];
  const isSame = (typed, told = "") => typed.trim() === told || (typed.trim() && told && Number(typed.replace(",", ".")) === Number(told));
  return all(editor, FIELDS).flatMap((field, index) => {
    if (edits[index] == null || isSame(edits[index], held[index])) return [];
    const shown = (value = "") => (field.options ? [...field.options].find((one) => one.value === value)?.text : value) || "nothing";
    return [[field.dataset.name ?? field.ariaLabel, shown(edits[index]), shown(held[index])]];
  });
}

function showDrafts() {
  keepDrafts();
  const cards = drafts.offered((draft) => differences(draft).length > 0).map((draft) => {
    const choice = (text, then) => element("button", { className: "button", onclick: () => (drafts.drop(draft), then(), showDrafts()) }, text);
    const use = () => (rowOf(draft.label) ? fill(rowOf(draft.label), draft) : (edit(toldRun(draft.label)), fill(editor, draft)));
    const line = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
    return element("section", { className: "card" },
      element("h3", {}, `Typed for ${draft.label ? `run ${draft.number}` : "a run of your own"}, and not saved`),
      element("table", {}, line("th", ["", "Typed", "Recorded"]), ...differences(draft).map((texts) => line("td", texts))),
      element("div", { className: "actions" }, choice("Use what was typed", use), choice("Discard it", () => {})));
  });
  byId("unsaved").replaceChildren(...cards);
}

/** Show the new state, and keep what was typed but is not told yet. The `saved` rows are told. */
function render(html, saved = []) {
  const others = () => all(state, FIELDS).filter((field) => !field.closest("[data-label]")).map((field) => [field.id || field.ariaLabel, field]);
  const [edits, typedBefore, wasOpen] = [new Map(others()), editedRows().map(draftOf), byId("conditions").open];
  state.innerHTML = html;
  remember(state);
  for (const [key, field] of others()) if (edits.has(key)) setValue(field, valueOf(edits.get(key)));
  byId("conditions").open = wasOpen;
  const isTold = (draft) => saved.some(({ label }) => label === draft.label) && rowOf(draft.label)?.dataset.seen !== draft.seen;
  place(typedBefore.filter((draft) => !isTold(draft)));
  byId("stale").hidden = true;
}

/** Send something, and if the server doubts it, send it again once the user is sure. */
async function questioned(send) {
  try {
    return await send(false);
  } catch (error) {
    if (error.reply?.question && confirm(`${sentence(error.message)}.\nIs that right?`)) return send(true);
    throw error.reply?.question ? new Error(`${error.message}. Nothing is saved.`) : error;
  }
}

const tell = (sent) => questioned((sure) => act("tell", { ...sent, sure }));

async function act(action, sent, options = {}) {
  const response = await ask(addressOf(action, options), sent).catch((error) => {
    if (error.reply?.html) render(error.reply.html);
    throw error;
  });
  const reply = await response.json();
  const { message, remarks = [], notes = [], disagreement = [] } = reply;
  render(reply.html, sent.rows);
  const warnings = [...disagreement.map(String), ...notes.map(sentence)].map((text) => element("li", {}, text));
  byId("receipt").append(
    element("p", { className: disagreement.length ? "bad" : "said" }, message),
    ...remarks.map((text) => element("p", { className: "muted" }, text)),
    element("ul", { className: "warnings small" }, ...warnings),
  );
  byId("receipt").scrollIntoView({ block: "nearest" });
  return reply;
}

/** To `correct` is to name the state of the runs that the sheet may replace. */
function tellSheet(file, correct = "") {
  const options = { name: file.name, decimal: byId("decimal").value, encoding: byId("encoding").value, sheet: byId("worksheet").value };
  byId("filled").value = "";
  return busy(state.querySelector("[data-do=choose]"), async () => {
    const how = correct ? { ...options, correct, seen: correct } : options;
    const { disagreement } = await questioned((sure) => act("sheet", file, { ...how, sure }));
    if (!disagreement) return;
    const { runs } = seen();
    const onclick = () => tellSheet(file, runs);
    byId("receipt").append(element("button", { className: "button", onclick }, "The sheet is right: correct these"));
  });
}

function edit(run) {
  const form = editor.querySelector("form");
  form.reset();
  Object.assign(editor.dataset, { label: run?.label ?? "", number: run?.number ?? "", seen: run?.seen ?? "" });
  byId("editor-title").textContent = run ? `Correct run ${run.number}` : "A run of your own";
  if (run) {
    all(form, ".setting").forEach((field, place) => (field.value = run.settings[place]));
    all(form, ".output").forEach((field, place) => (field.value = run.outputs[place]));
    form.querySelector(".failed").checked = run.failed;
    form.querySelector(".reason").value = run.reason;
  }
  editor.querySelector("[data-do=withdraw]").hidden = !run;
  editor.querySelector("[role=alert]").hidden = true;
  remember(editor);
  mark(editor);
  editor.showModal();
}

/** The page's own line for errors lies behind the dialog, so the dialog has one. */
async function inEditor(work) {
  try {
    await work();
    editor.close();
  } catch (error) {
    if (editor.open && error.reply?.html) drafts.setAside(draftOf(editor)), editor.close();
    if (!editor.open) throw error;
    Object.assign(editor.querySelector("[role=alert]"), { textContent: sentence(error.message), hidden: false });
  }
}

const clicks = {
  add: () => edit(),
  correct: (button) => edit(JSON.parse(button.closest("tr").dataset.run)),
  close: () => editor.close(),
  choose: () => byId("filled").click(),
  withdraw(button) {
    const { label, number, seen } = button.closest("[data-label]").dataset;
    if (!confirm(`Withdraw run ${number}? Nothing is learned from it, and it is not counted.`)) return;
    busy(button, () => inEditor(() => act("withdraw", { label, seen })));
  },
};

document.addEventListener("click", (event) => {
  const { target } = event;
  clicks[target.dataset.do]?.(target);
  if (!target.matches("#sheet a[download]")) return;
  event.preventDefault();
  busy(target, () => download(target.href));
});
editor.addEventListener("close", showDrafts);
document.addEventListener("input", ({ target }) => {
  if (target.closest("[data-label]")) mark(target.closest("[data-label]"));
  keepDrafts();
});
state.addEventListener("change", ({ target }) => target.files?.length && tellSheet(target.files[0]));
document.addEventListener("submit", (event) => {
  event.preventDefault();
  const work = {
    ask: () => act("ask", { count: byId("count").valueAsNumber, seen: Number(seen().asked), ...conditions() }),
    open: () => tell({ rows: editedRows().map(typed) }),
  }[event.target.id];
  const save = () => tell({ rows: [typed(editor)], correct: Boolean(editor.dataset.label) });
  busy(event.submitter, work ?? (() => inEditor(save)));
});
for (const name of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    byId("sheet").classList.toggle("over", name === "dragover");
    if (name === "drop") tellSheet(event.dataTransfer.files[0]);
  });
}
remember(state);
place(drafts.typed);
warnWhenStale(addressOf("state"), () => seen().state, () => act("refresh", {}));
