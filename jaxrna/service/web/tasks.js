// The tasks: from the form to requests. Each gives plain data, which `results.js` shows.

const working = place => new Work(place, $("token").value);

async function read(work, id, name, options = "") {
  const file = $(`${id}-file`).files[0], given = file ?? $(id).value.trim();
  if (!given) return {};
  const source = file?.name ?? name;
  // Only shapes rest on a single predicted structure.
  const noted = note => task() !== "shapes" && note.includes("no structure") ? null : `${source}: ${note}`;
  return work.post(`read?name=${encodeURIComponent(source)}${options}`, given, noted);
}

async function search(work, queries, stockholm) {
  const own = (await read(work, "targets", "target", task() === "relatives" ? "&contigs=true" : "")).records, isMutual = !own && !facts.database;
  if (isMutual && queries.length < 2) {
    $("among").open = true;
    throw new Error("This server has no database. Give the targets to search, or several RNAs to compare with each other.");
  }
  const placed = task() === "relatives", top = number(placed ? "most" : "top");
  const settings = placed
    ? {stockholm, strand: $("strand").value || null, iterations: number("iterations"), max_evalue: number("max_evalue")}
    : {...comparison(), rescore: $("rescore").value || null};
  const request = {queries, targets: isMutual ? queries : own, top: top + isMutual, ...settings};
  // Reading has already said what it made of the alignments.
  const answer = await work.post(placed ? "homologs" : "search", {...request, view: true}, note => stockholm && /no structure|as one alignment/.test(note) ? null : note);
  const hits = answer.hits.filter(hit => !isMutual || hit.query_index !== hit.target_index);
  if (placed && hits.some(hit => hit.rank === top + isMutual)) work.notes.add(`Only the best ${counting(top, "hit")} of a query can be shown; see Settings.`);
  if (placed && !hits.length) work.notes.add("No relative is significant. Under Settings, try both strands of RNA or a higher E-value.");
  return {request, hits, placed, names: answer.queries ?? queries.map(query => query.name)};
}

async function align(work, rnas) {
  const {method, mode, scope, costs} = comparison();
  if (rnas.length < 2) throw new Error("An alignment needs two RNAs or more. Start each with a line such as >name.");
  if (rnas.length > 2 && (mode || scope !== "global")) work.notes.add("A family is aligned from end to end, with its bases in order.");
  return rnas.length > 2
    ? work.post("msa", {rnas, method, costs, picture: true, format: "stockholm"})
    : work.post("align", {a: rnas[0], b: rnas[1], method: method ?? "crossing", mode, scope, costs, picture: true, format: "text"});
}

async function annotate(work, targets) {
  const settings = {strand: $("strand").value || null, max_evalue: number("library_evalue")};
  return work.post("annotate", {targets, view: true, ...settings});
}

let running = null;

async function submit(event) {
  event.preventDefault();
  if (running) return;
  const work = running = working($("working"));
  for (const id of ["error", "status", "results"]) $(id).replaceChildren();
  history.replaceState(null, "");
  $("run").disabled = $("tasks").disabled = true;
  work.stop.focus();
  let next = $("results");
  try {
    const name = {align: "sequence", annotate: "contig"}[task()] ?? "query";
    const {records, stockholm} = await read(work, "rnas", name, {relatives: "&queries=true", annotate: "&contigs=true"}[task()]);
    if (!records) throw new Error("Paste a sequence first, or load the example.");
    const found = await ({align, annotate}[task()] ?? search)(work, records, stockholm);
    show(kept({task: task(), found, notes: [...work.notes]}));
  } catch (error) {
    $(work.control.signal.aborted ? "status" : "error").textContent = error.message;
    next = $("run");
  }
  running = null;
  $("run").disabled = $("tasks").disabled = false;
  $("working").replaceChildren();
  next.focus({preventScroll: true});
  if ($("status").getBoundingClientRect().top > 0.6 * innerHeight) $("run").scrollIntoView();
}

$("form").onsubmit = submit;
document.addEventListener("keydown", event => {
  if (event.key === "Escape") running?.control.abort();
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();  // or the same keystroke would press Cancel
  $("form").requestSubmit();
});
if (history.state?.found) restore(history.state);
