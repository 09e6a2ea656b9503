// The page keeps each scenario as the controls that differ from their defaults, and asks the server for the rest.
// Users' text is only ever set as textContent or a value. The HTML that is inserted comes from escaping templates.

const $ = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const editor = $("editor");
const settings = JSON.parse($("workspace").dataset.settings);
const controls = all("[name]", editor);
const control = (name) => controls.find((element) => element.name === name);

// ---- The form, as text by name ----

function readControls() {
  const texts = {};
  for (const { name, type, checked, value } of controls) {
    if (type === "checkbox") texts[name] = checked ? "on" : "";
    else if (type !== "radio" || checked) texts[name] = value;
  }
  return texts;
}

const defaults = readControls();

function typed() {
  const differs = ([name, text]) => name === "name" || text !== defaults[name];
  return Object.fromEntries(Object.entries(readControls()).filter(differs));
}

function fill(form) {
  for (const element of controls) {
    const text = form[element.name] ?? defaults[element.name];
    if (element.type === "checkbox") element.checked = text === "on";
    else if (element.type === "radio") element.checked = text === element.value;
    else element.value = text;
  }
}

/** Show the parts of the form that matter to the chosen plan and match the search, and mark what has changed. */
function arrange() {
  const texts = readControls();
  for (const part of all("[data-when]")) {
    part.hidden = !Object.entries(texts).some(([name, text]) => part.dataset.when === `${name}=${text}`);
  }
  for (const part of all("[data-shows]")) part.textContent = texts[part.dataset.shows];
  $("rest").hidden = !texts.rest;
  for (const input of all("[data-number]")) {
    const [now, first] = [input.value, defaults[input.name]].map((text) => text.replace(/[,\s]/g, ""));
    input.parentNode.classList.toggle("changed", now !== "" && now !== first && (first === "" || +now !== +first));
  }
  const words = $("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const inPlay = texts.plan === "all" ? settings.strategies : texts.plan === "strategy" ? [texts.strategy] : [];
  for (const field of all(".field")) {
    const matters = !field.dataset.only || JSON.parse(field.dataset.only).some((name) => inPlay.includes(name));
    const found = words.every((word) => field.dataset.words.toLowerCase().includes(word));
    field.hidden = !found || !(matters || field.querySelector(".changed"));
  }
  for (const section of all(".section")) {
    const changes = all(".changed", section).length;
    section.querySelector(".changes").textContent = changes ? `${changes} changed` : "";
    section.hidden = !section.querySelector(".field:not([hidden])");
    section.open ||= words.length > 0;
  }
  $("unfound").hidden = Boolean(document.querySelector(".section:not([hidden])"));
}

/** Put each message beside its control, and return those that have no place there. */
function remark(errors = {}, cautions = {}) {
  const unplaced = new Map(Object.entries(errors));
  for (const place of all("[data-for]")) {
    const name = place.dataset.for;
    place.textContent = errors[name] ?? cautions[name] ?? "";
    place.classList.toggle("error", name in errors);
    control(name)?.setAttribute("aria-invalid", name in errors);
    if (unplaced.delete(name)) {
      place.closest(".field")?.removeAttribute("hidden");
      for (let fold = place; (fold = fold.parentNode.closest("details")); ) Object.assign(fold, { open: true, hidden: false });
    }
  }
  return [...unplaced.values()];
}

// ---- The scenarios, which the browser keeps ----

const KEY = `vaxplan ${location.pathname}`;
const blank = () => ({ form: { name: defaults.name }, html: "" });
let state = restore() ?? { scenarios: [blank()], current: 0, comparing: false, draws: "", figure: "" };
const current = () => state.scenarios[state.current];

function restore() {
  try {
    const kept = JSON.parse(localStorage.getItem(KEY));
    return kept.scenarios[kept.current].form ? kept : null;
  } catch {
    return null;
  }
}

function keep() {
  try {
    localStorage.setItem(KEY, JSON.stringify(state));
  } catch {
    notify("This browser cannot keep your scenarios through a reload. Use Save scenarios.");
  }
}

function freeName(wanted) {
  let name = wanted;
  for (let n = 2; state.scenarios.some(({ form }) => form.name === name); n++) name = `${wanted.slice(0, 74)} (${n})`;
  return name;
}

/** Add a file's scenarios to those in the page, which are never replaced, unless nothing has been done to them. */
async function merge({ forms, current: selected, remark: doubt }) {
  const same = (a, b) => Object.keys({ ...a, ...b }).every((name) => a[name] === b[name]);
  if (state.scenarios.length === 1 && same(current().form, blank().form)) state.scenarios = [];
  // Saving and opening the page's own scenarios writes them as the file's are written, so that repeats can be found.
  const saved = state.scenarios.length ? await ask("save", request()) : {};
  const own = (saved.text && (await ask("open", saved.text)).forms) || state.scenarios.map(({ form }) => form);
  const places = forms.map((form) => {
    const place = own.findIndex((other) => same(other, form));
    return place >= 0 ? place : state.scenarios.push({ form: { ...form, name: freeName(form.name) }, html: "" }) - 1;
  });
  Object.assign(state, { current: places[selected], comparing: false });
  notify(`Opened ${forms.length} scenario${forms.length > 1 ? "s" : ""}. ${doubt}`);
}

function drawTabs() {
  while ($("tabs").children.length > state.scenarios.length) $("tabs").lastChild.remove();
  state.scenarios.forEach(({ form }, place) => {
    const tab = $("tabs").children[place] ?? $("tabs").appendChild(document.createElement("button"));
    tab.textContent = form.name.trim() || "Unnamed";
    tab.setAttribute("aria-pressed", !state.comparing && place === state.current);
    tab.onclick = () => go({ current: place, comparing: false });
  });
  $("compare").setAttribute("aria-pressed", state.comparing);
  $("delete").hidden = state.scenarios.length < 2;
  const others = state.scenarios.length > 1 ? ", with the others side by side" : "";
  const sure = state.draws ? ", and how sure it is" : "";
  $("about-downloads").textContent = `All the results of “${current().form.name}”${others}${sure}.`;
}

/** Move to another scenario or view, and bring its results up to date. */
function go(changes = {}, { quietly = false } = {}) {
  Object.assign(state, changes);
  $("workspace").classList.toggle("comparing", state.comparing);
  $("upload").value = $("unread").textContent = "";
  $("figures").hidden = true;
  $("picture").replaceChildren();
  $("answer").innerHTML = state.comparing ? "" : current().html;
  fill(current().form);
  remark();
  arrange();
  drawTabs();
  if (!quietly) keep();
  run();
}

function edited() {
  current().form = typed();
  state.draws = "";
  arrange();
  drawTabs();
  keep();
}

function notify(text, undo = null) {
  $("notice").hidden = !text;
  $("notice").firstChild.textContent = text;
  $("undo").hidden = !undo;
  $("undo").onclick = () => (notify(""), undo());
}

// ---- Talking to the server ----

async function ask(address, body) {
  try {
    const response = await fetch(address, body === undefined ? {} : { method: "POST", body });
    return response.ok ? await response.json() : { status: "failed", error: await response.text() };
  } catch {
    return { status: "failed", error: "vaxplan has stopped. Start it again, and press Run. Your scenarios are kept." };
  }
}

function request(option = "", everyScenario = true) {
  const forms = everyScenario ? state.scenarios.map(({ form }) => form) : [current().form];
  return JSON.stringify({ forms, current: everyScenario ? state.current : 0, option });
}

let latest = 0; // the number of the newest task: older ones drop their answers
let running = null; // the id of its job
let again = run; // what the Run button does

/** Do a task in the server's worker, in place of any other. Gives its last state, or null if it was superseded. */
async function work(task, body, watch = () => {}) {
  const number = ++latest;
  const asked = await ask(`jobs/${task}`, body);
  const unwanted = number === latest ? running : asked.id;
  if (number === latest) running = asked.id;
  if (unwanted && unwanted !== running) ask(`/jobs/${unwanted}/cancel`, "");
  let news = { status: "running", version: -1, ...asked };
  while (number === latest && news.status === "running") {
    watch(news);
    news = { ...asked, ...(await ask(`/jobs/${asked.id}?seen=${news.version}`)) };
  }
  return number === latest ? news : null;
}

function tell(text, { busy = false, detail = "", share = null, retry = null } = {}) {
  const hadFocus = [$("cancel"), $("run")].includes(document.activeElement);
  if ($("said").textContent !== text) $("said").textContent = text; // a screen reader says each change
  $("detail").textContent = detail;
  $("results").dataset.state = busy ? "busy" : retry ? "stopped" : "ready";
  $("progress").hidden = $("cancel").hidden = !busy;
  $("run").hidden = !retry;
  again = retry;
  if (share === null) $("progress").removeAttribute("value");
  else $("progress").value = share;
  if (hadFocus) (busy ? $("cancel") : retry ? $("run") : $("results")).focus({ preventScroll: true });
}

/** As `work`, with progress on show. Gives the state only if the task was done, and otherwise says why not. */
async function workInView(task, body, retry, watch = () => {}) {
  $("failure").hidden = true;
  tell("Working…", { busy: true });
  const news = await work(task, body, (news) => {
    if (news.progress) tell(`${news.progress}…`, { busy: true, detail: news.detail, share: news.share });
    watch(news);
  });
  if (!news || news.status === "done") return news;
  const failure = [news.error, ...(state.comparing ? Object.values(news.fields ?? {}) : remark(news.fields, news.cautions))];
  $("failure").textContent = failure.filter(Boolean).join("\n");
  $("failure").hidden = !$("failure").textContent;
  const kept = $("answer").matches(".stale:not(:empty)") ? " These are the earlier results." : "";
  const why = news.status === "cancelled" ? "Cancelled." : news.fields ? "See the message in the form." : "There is no answer.";
  tell(why + kept, { retry });
  return null;
}

async function run() {
  const [scenario, comparing] = [current(), state.comparing];
  $("results").classList.add("stale");
  $("answer").classList.add("stale");
  let previewed = false;
  const body = comparing ? request(state.draws) : request("", false);
  const news = await workInView(comparing ? "compare" : "results", body, run, ({ cautions, preview }) => {
    remark({}, cautions);
    if (preview && !previewed) $("answer").innerHTML = previewed = preview;
    if (preview) $("answer").classList.remove("stale");
  });
  if (!news) return;
  $("answer").innerHTML = news.html;
  $("answer").classList.remove("stale");
  $("results").classList.remove("stale");
  tell("Up to date.");
  if (comparing) return;
  scenario.html = news.html;
  if (!document.hidden) keep();
  if (state.scenarios.some((other) => other !== scenario && other.form.name.trim() === scenario.form.name.trim())) {
    remark({ name: "Another scenario has this name. Give each its own." }, news.cautions);
  }
  drawFigure();
}

async function drawFigure() {
  $("picture").classList.add("stale");
  if ($("results").matches(".stale, [data-state=busy]")) return; // it is drawn when that work ends
  const news = await work("figure", request(state.figure, false));
  if (!news) return;
  if (news.figures) $("figure").replaceChildren(...news.figures.map(([name, title]) => new Option(title, name, false, name === news.shown)));
  if (news.html) $("picture").innerHTML = news.html;
  else $("picture").textContent = news.error ?? "";
  $("figures").hidden = !(news.html || news.error);
  $("picture").classList.remove("stale");
}

function download(href, name = "") {
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

async function downloadResults(task) {
  const news = await workInView(task, request(state.draws), () => downloadResults(task));
  if (!news) return;
  download(`/jobs/${news.id}/file`);
  tell(`The ${task} is in your downloads.`);
  if ($("results").matches(".stale")) run();
  else if (!state.comparing && $("picture").matches(".stale")) drawFigure();
}

async function upload() {
  const [[file], scenario] = [$("upload").files, current()];
  if (!file) return;
  const options = new URLSearchParams([["name", file.name], ...all("[data-option]").map((o) => [o.dataset.option, o.value])]);
  const tooLarge = { error: `${file.name} is larger than the ${settings.mostUpload / 1e6} MB that the app takes.` };
  const answer = file.size > settings.mostUpload ? tooLarge : await ask(`schedule?${options}`, file);
  if (scenario !== current()) return;
  $("unread").textContent = answer.error ?? "";
  if (answer.error) {
    if (control("schedule").value) $("unread").append(" The results are still those of the earlier file.");
    $("reading").open = answer !== tooLarge;
    return;
  }
  fill({ ...typed(), ...answer.typed });
  edited();
  run();
}

// ---- What each control does ----

editor.oninput = ({ target }) => (target.name ? edited() : arrange());
editor.onchange = ({ target }) => (target.name ? (edited(), run()) : target.id === "search" || upload());
editor.onsubmit = (event) => event.preventDefault();
editor.onclick = ({ target }) => {
  if (target.dataset.reset) {
    control(target.dataset.reset).value = defaults[target.dataset.reset];
    control(target.dataset.reset).focus();
  } else if ("toggle" in target.dataset) {
    const boxes = all("input", target.parentNode);
    const some = boxes.some((box) => box.checked);
    for (const box of boxes) box.checked = !some;
  } else return;
  edited();
  run();
};
$("upload").onclick = () => ($("upload").value = ""); // so that the same file, once mended, can be chosen again
$("cancel").onclick = () => running && ask(`/jobs/${running}/cancel`, "");
$("run").onclick = () => again();
$("compare").onclick = () => go({ comparing: true });
$("sure").onclick = () => (go({ comparing: true, draws: $("draws").value }), scrollTo(0, 0));
$("figure").onchange = () => ((state.figure = $("figure").value), drawFigure());
$("dismiss").onclick = () => notify("");
for (const button of all("[data-download]")) button.onclick = () => downloadResults(button.dataset.download);

$("add").onclick = () => {
  const name = freeName(`Scenario ${state.scenarios.length + 1}`);
  state.scenarios.push({ ...current(), form: { ...current().form, name } });
  go({ current: state.scenarios.length - 1, comparing: false, draws: "" });
  control("name").select();
  control("name").focus();
};

$("delete").onclick = () => {
  const place = state.current;
  const [gone] = state.scenarios.splice(place, 1);
  go({ current: Math.max(place - 1, 0) });
  notify(`“${gone.form.name}” is deleted.`, () => {
    state.scenarios.splice(place, 0, gone);
    go({ current: state.scenarios.indexOf(gone), comparing: false });
  });
  $("undo").focus();
};

$("save").onclick = async () => {
  const saved = await ask("save", request());
  if (saved.text) download(URL.createObjectURL(new Blob([saved.text], { type: "application/json" })), saved.name);
  notify(saved.error ?? `${saved.name} is in your downloads. Open it here, or give it to a command with --scenario.`);
};

$("open").onclick = () => $("opened").click();
$("opened").onchange = async () => {
  const [file] = $("opened").files;
  const opened = await ask(`open?${new URLSearchParams({ name: file.name })}`, file);
  $("opened").value = "";
  if (opened.error) return notify(opened.error);
  await merge(opened);
  go();
};

// Another tab has changed the scenarios. This one takes them up when it is next used, so as not to overwrite them.
let changedElsewhere = false;
addEventListener("storage", ({ key }) => (changedElsewhere ||= key === KEY));
addEventListener("focus", () => {
  if (changedElsewhere) go(restore() ?? {}, { quietly: true });
  changedElsewhere = false;
});

if (settings.opening && state.opened !== settings.opening.digest) {
  await merge(settings.opening);
  state.opened = settings.opening.digest;
}
go();
