// The tasks: from the form to requests, and from their answers to the view.

const working = place => new Work(place, $("token").value);

function content({svg, text, ...json}) {
  const picture = svg && new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
  return {svg: picture && document.adoptNode(picture), text, json};
}

async function read(work, id, name) {
  const file = $(`${id}-file`).files[0], given = file ?? $(id).value.trim();
  if (!given) return null;
  const source = file?.name ?? name;
  // Only shapes rest on a single predicted structure.
  const noted = note => task() !== "shapes" && note.includes("no structure") ? null : `${source}: ${note}`;
  return (await work.post(`read?name=${encodeURIComponent(source)}`, given, noted)).records;
}

async function search(work, queries) {
  const own = await read(work, "targets", "target"), isMutual = !own && !facts.database;
  if (isMutual && queries.length < 2) {
    $("among").open = true;
    throw new Error("This server has no database. Give the targets to search, or several RNAs to compare with each other.");
  }
  const targets = isMutual ? queries : own, placed = task() === "relatives", top = number(placed ? "most" : "top");
  const settings = placed
    ? {strand: $("strand").value || null, iterations: number("iterations"), max_evalue: number("max_evalue")}
    : {...comparison(), rescore: $("rescore").value || null};
  const answer = await work.post(placed ? "homologs" : "search", {queries, targets, top: top + isMutual, view: true, ...settings});
  const hits = answer.hits.filter(hit => !isMutual || hit.query_index !== hit.target_index);
  if (placed && hits.some(hit => hit.rank === top + isMutual)) work.notes.add(`Only the best ${counting(top, "hit")} of a query can be shown; see Settings.`);
  if (placed && !hits.length) work.notes.add("No relative is significant. Under Settings, try both strands of RNA or a higher E-value.");

  async function detail(hit, place) {
    if (hit.svg || placed) return content({...hit.alignment, svg: hit.svg, text: hit.text});
    const {method, mode, scope, costs} = hit.alignment, b = targets?.[hit.target_index] ?? {database_index: hit.target_index};
    const body = {a: queries[hit.query_index], b, method, mode, scope, costs, picture: true, format: "text"};
    return content(await working(place).post("align", body));
  }

  const family = some => async place => {
    const rnas = [queries[some[0].query_index], ...some.map(hit => hit.rna)];
    return content(await working(place).post("msa", {rnas, picture: true, format: "stockholm"}));
  };
  return hitsView({queries: queries.map(query => query.name), hits, placed}, detail, family);
}

async function align(work, rnas) {
  const {method, mode, scope, costs} = comparison();
  if (rnas.length < 2) throw new Error("An alignment needs two RNAs or more. Start each with a line such as >name.");
  if (rnas.length > 2 && (mode || scope !== "global")) work.notes.add("A family is aligned from end to end, with its bases in order.");
  const answer = rnas.length > 2
    ? work.post("msa", {rnas, method, costs, picture: true, format: "stockholm"})
    : work.post("align", {a: rnas[0], b: rnas[1], method: method ?? "crossing", mode, scope, costs, picture: true, format: "text"});
  return alignmentView(content(await answer));
}

async function annotate(work, targets) {
  const settings = {strand: $("strand").value || null, max_evalue: number("library_evalue")};
  const {hits, gff3, types, maps} = await work.post("annotate", {targets, view: true, ...settings});
  if (!hits.length) return make("p", {}, "No family of this server's library has a locus here.");
  const row = (tag, cells) => make("tr", {}, ...cells.map(cell => make(tag, {}, cell.toLocaleString("en"))));
  const counts = make("table", {}, row("th", ["Type", "Loci", "Of which partial"]), ...types.map(cells => row("td", cells)));
  const byFamily = hits.toSorted((a, b) => a.query_index - b.query_index || a.rank - b.rank);
  const view = {queries: [...new Set(byFamily.map(hit => hit.query))], hits: byFamily, placed: true};
  return make("div", {},
    make("div", {class: "tools"}, saveButton("Save GFF3", "annotation.gff3", () => gff3)),
    counts,
    ...maps.map(svg => make("figure", {}, content({svg}).svg)),
    hitsView(view, hit => content({...hit.alignment, svg: hit.svg, text: hit.text}), () => null));
}

let running = null;

async function submit(event) {
  event.preventDefault();
  if (running) return;
  const work = running = working($("working"));
  for (const id of ["error", "status", "results"]) $(id).replaceChildren();
  $("run").disabled = $("tasks").disabled = true;
  work.stop.focus();
  let next = $("results");
  try {
    const rnas = await read(work, "rnas", {align: "sequence", annotate: "contig"}[task()] ?? "query");
    if (!rnas) throw new Error("Paste a sequence first, or load the example.");
    $("results").append(await ({align, annotate}[task()] ?? search)(work, rnas));
    $("status").textContent = [...work.notes].join("\n");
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
