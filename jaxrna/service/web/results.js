// From a task's data to the view. The tab's history keeps that data over a reload.

function content({svg, text, ...json}) {
  const picture = svg && new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
  return {svg: picture && document.adoptNode(picture), text, json};
}

// The alignment is made only when it is asked for, by the same search again.
function stockholmButton(request) {
  const place = make("span"), saver = button("Save hits as Stockholm", async () => {
    saver.disabled = true;
    try {
      save("hits.sto", (await working(place).post("homologs", {...request, format: "stockholm"})).text);
      place.replaceChildren();
    } catch (error) {
      place.replaceChildren(make("span", {class: "error", role: "alert"}, error.message));
    }
    saver.disabled = false;
  });
  return [saver, place];
}

function searchView({request, hits, placed, names}) {
  const {queries, targets} = request;

  async function detail(hit, place) {
    if (hit.svg || placed) return content({...hit.alignment, svg: hit.svg, text: hit.text});
    const {method, mode, scope, costs} = hit.alignment, b = targets?.[hit.target_index] ?? {database_index: hit.target_index};
    const body = {a: queries[hit.query_index], b, method, mode, scope, costs, picture: true, format: "text"};
    return content(await working(place).post("align", body));
  }

  // An alignment is no RNA that `msa` could take.
  const family = some => queries[some[0].query_index] && (async place => {
    const rnas = [queries[some[0].query_index], ...some.map(hit => hit.rna)];
    return content(await working(place).post("msa", {rnas, picture: true, format: "stockholm"}));
  });
  const gff3 = () => "##gff-version 3\n" + hits.map(hit => hit.gff3).join("");
  const more = placed ? [saveButton("Save hits as GFF3", "hits.gff3", gff3), ...stockholmButton(request)] : [];
  return hitsView({queries: names, hits, placed}, detail, family, more);
}

function annotationView({hits, gff3, types, maps}) {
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

function show({task, found, notes}) {
  const view = {align: x => alignmentView(content(x)), annotate: annotationView}[task] ?? searchView;
  $("results").replaceChildren(view(found));
  $("status").textContent = notes.join("\n");
}

function kept(result) {
  const fields = [...document.querySelectorAll("#form :is(textarea, select, [type=number])")];
  try {
    history.replaceState({...result, form: fields.map(field => [field.id, field.value])}, "");
  } catch {
    result.notes.push("This result is too large to outlast a reload.");
  }
  return result;
}

function restore(result) {
  $("form").elements.task.value = result.task;
  chooseTask();
  for (const [id, value] of result.form) {
    $(id).value = value;
    $(id).onchange?.();
  }
  $("among").open = Boolean($("targets").value);
  show(result);
}
