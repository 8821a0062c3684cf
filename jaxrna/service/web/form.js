// The form: which settings each task has, and what they mean.

const $ = id => document.getElementById(id);
const facts = JSON.parse($("form").dataset.facts);
const task = () => $("form").elements.task.value;
const MEANINGS = {
  method: {
    best: "Two RNAs are aligned by crossing, and a family by match probabilities.",
    hsa: "Matches helices and loops as trees, also if branches are swapped. It trusts one structure for each RNA.",
    forest: "Aligns nested structures base by base, as RNAforester does.",
    crossing: "Aligns sequences with all their likely pairs, and takes pseudoknots. It is the most accurate, and the slowest.",
    profile: "Aligns each base with its chance of pairing. It is the quickest.",
  },
  mode: {
    "unrooted-unordered": "The ends may be anywhere, and branches in any order.",
    "unrooted-ordered": "The ends may be anywhere, as in a circular permutation.",
    "rooted-unordered": "The ends match, and branches may be in any order.",
    "rooted-ordered": "The ends match, and branches keep their order.",
  },
  scope: {
    global: "Both RNAs from end to end.",
    local: "The most alike part of each.",
    "small-in-large": "All of the first RNA, within the second.",
    overlap: "Both RNAs, but for ends that reach past the other's.",
  },
  costs: {
    default: "What matches, gaps and broken pairs are worth. The default was trained on Rfam families.",
    balanced: "Trained both to align and to rank.",
    detailed: "Trained to align, also where the lengths differ.",
    local: "Trained to find shared parts.",
    learned: "Trained to rank relatives first.",
    paper: "As in the HSA paper.",
    oriented: "As in the HSA paper, and a helix may match one that runs the other way.",
  },
};
const RUN = {relatives: "Find relatives", shapes: "Compare shapes", align: "Align", annotate: "Annotate"};

function explain(id) {
  $(id).nextElementSibling.textContent = MEANINGS[id][$(id).value] ?? "A fixed scheme, which the manual describes.";
}

function fill(id, names) {
  $(id).replaceChildren(...names.map(name => new Option(name)));
  explain(id);
}

function chooseMethod() {
  const method = facts.methods[$("method").value];
  fill("scope", (method ?? facts.methods.crossing).scopes);
  fill("costs", ["default", ...method?.presets ?? []]);
  $("mode").parentNode.hidden = !["shapes", "align"].includes(task()) || !method?.modes;
  explain("method");
}

function chooseTask() {
  for (const part of document.querySelectorAll("[data-tasks]")) part.hidden = !part.dataset.tasks.includes(task());
  fill("method", [...task() === "align" ? ["best"] : [], ...Object.keys(facts.methods)]);
  chooseMethod();
  $("run").textContent = RUN[task()];
}

function comparison() {
  const method = $("method").value, costs = $("costs").value;
  return {
    method: method === "best" ? null : method,
    mode: facts.methods[method]?.modes ? $("mode").value : null,
    scope: $("scope").value,
    costs: costs === "default" ? null : costs,
  };
}

function number(id) {
  if (!$(id).value || !$(id).validity.valid) {
    $("settings").open = true;
    throw new Error(`${$(id).parentNode.firstChild.textContent.trim()}: ${$(id).validationMessage || "give a number."}`);
  }
  return $(id).valueAsNumber;
}

function put(id, text) {
  $(id).value = text;
  $(`${id}-file`).value = "";
}

const typed = () => ["rnas", "targets", "targets-file"].map(id => $(id).value).join();
let example = null;

function loadExample() {
  const records = facts.example.split(/(?=>)/);
  const isBare = ["relatives", "annotate"].includes(task());
  const [first, ...rest] = !isBare ? records : records.map(record => record.replace(/^[.(].*\n/m, ""));
  put("rnas", first + rest.slice(0, {align: 2, annotate: rest.length}[task()] ?? 0).join(""));
  if (!$("among").hidden && !facts.database) put("targets", rest.join(""));
  example = typed();
  $("among").open = Boolean($("targets").value);
}

fill("mode", Object.values(facts.modes).reverse());
chooseTask();
$("tasks").onchange = () => {
  chooseTask();
  if (typed() === example) loadExample();
};
$("method").onchange = chooseMethod;
for (const id of ["mode", "scope", "costs"]) $(id).onchange = () => explain(id);
for (const id of ["rnas", "targets"]) {
  $(id).oninput = () => $(`${id}-file`).value = "";
  $(`${id}-file`).onchange = () => $(id).value = "";
}
$("example").onclick = loadExample;
$("token-label").hidden = !facts.token;
if (facts.library) $("annotating").lastElementChild.append(`, with this server's library of ${counting(facts.library, "model")}`);
else $("annotating").remove();
$("among-summary").textContent = facts.database
  ? `Targets: this server's ${counting(facts.database, "RNA")}, unless you give your own`
  : "Targets: your own, or else the other RNAs in the box";

