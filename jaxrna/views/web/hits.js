// Hits by query, in tables that sort, with rows that open in place.

const SIGNIFICANT = 0.01;
const ROWS_AT_A_TIME = 100;
const percent = share => `${Math.round(100 * share)}%`;
const chance = value => value < 0.001 ? value.toExponential(1) : value < 100 ? value.toPrecision(2) : value.toFixed(0);
// A title, what it means, and how a value is written. The lowest chance is the best.
const COLUMNS = {
  evalue: ["E-value", "How many hits so good chance would give", chance],
  pvalue: ["P-value", "The chance of so good a hit in one target", chance],
  bonferroni: ["Bonferroni", "The P-value times all pairs", chance],
  bit_score: ["Bits", "Minus the binary log of the P-value", value => value.toFixed(1)],
  score: ["Score", "Higher is more alike", value => value.toFixed(2)],
  relative: ["Relative", "The score over the two RNAs' scores with themselves", value => value.toFixed(3)],
  identity: ["Identity", "Of the alignment's columns", percent],
  coverage: ["Coverage", "Of the query", percent],
};

function bar(hit, side) {
  const [start, end, length] = ["start", "end", "length"].map(key => hit[`${side}_${key}`]);
  const part = make("span");
  part.style.left = `min(${100 * (start - 1) / length}%, 100% - 3px)`;
  part.style.width = `${100 * (end - start + 1) / length}%`;
  const label = `${start} to ${end} of the ${side}'s ${length} nt`;
  return make("span", {class: `bar ${side}`, role: "img", "aria-label": label, title: label}, part);
}

function placeCell(hit) {
  if (!hit.target_start) return make("td", {class: "place"});
  const [start, end, length] = [hit.target_start, hit.target_end, hit.target_length].map(n => n.toLocaleString("en"));
  const words = `target ${start}–${end} of ${length}${hit.strand === "-" ? ", minus strand" : ""}`;
  return make("td", {class: "place"}, bar(hit, "query"), bar(hit, "target"), make("span", {class: "soft"}, words));
}

function hitRows(hit, columns, detail) {
  const place = make("div"), panel = make("tr", {class: "opened"}, make("td", {colspan: columns.length + 2}, place));
  const toggle = disclosure(hit.target, panel, place, async () => alignmentView(await detail(hit, place)));
  const cells = columns.map(column => {
    const [title, , write] = COLUMNS[column] ?? [column, "", String];
    const kind = typeof hit[column] === "number" ? "number" : "";
    return make("td", {class: kind, "data-label": title}, hit[column] === null ? "" : write(hit[column]));
  });
  const name = make("td", {class: "name"}, toggle, hit.description ? make("div", {class: "soft"}, hit.description) : null);
  const row = make("tr", {class: "hit"}, name, ...cells, placeCell(hit));
  row.addEventListener("click", event => event.target === toggle || !getSelection().isCollapsed || toggle.click());
  return [row, panel];
}

function compare(a, b) {
  return typeof a === "string" ? a.localeCompare(b, "en", {numeric: true}) : a - b;
}

function hitsTable(hits, columns, detail) {
  const body = make("tbody"), made = new Map();
  let order = hits, shown = ROWS_AT_A_TIME;
  const more = button("", () => { shown *= 5; fill(); });

  function fill() {
    const some = order.slice(0, shown);
    for (const hit of some) if (!made.has(hit)) made.set(hit, hitRows(hit, columns, detail));
    body.replaceChildren(...some.flatMap(hit => made.get(hit)));
    more.hidden = shown >= hits.length;
    more.textContent = `Show more of the ${counting(hits.length, "hit")}`;
  }

  function header(column, title, meaning, kind) {
    const cell = make("th", {class: kind, scope: "col", title: meaning}, button(title, () => {
      const risesFirst = kind !== "number" || COLUMNS[column]?.[2] === chance || column === "rank";
      const rises = cell.hasAttribute("aria-sort") ? cell.getAttribute("aria-sort") === "descending" : risesFirst;
      for (const other of cell.parentNode.children) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", rises ? "ascending" : "descending");
      const known = hits.filter(hit => hit[column] !== null);
      known.sort((a, b) => compare(a[column], b[column]) * (rises ? 1 : -1));
      order = [...known, ...hits.filter(hit => hit[column] === null)];
      fill();
    }));
    return cell;
  }

  const headers = columns.map(column => {
    const [title, meaning] = COLUMNS[column] ?? [column, ""];
    return header(column, title, meaning, typeof hits[0][column] === "number" ? "number" : "");
  });
  headers.unshift(header("target", "Target", "Open a row for its alignment", "name"));
  headers.push(header("target_start", "Place", "The aligned part of the query, in blue, and of the target, in orange", "place"));
  fill();
  const table = make("table", {class: "hits"}, make("thead", {}, make("tr", {}, ...headers)), body);
  return [make("div", {class: "wide"}, table), make("div", {class: "tools"}, more)];
}

// A cell that no spreadsheet takes for a formula.
function tsvCell(value) {
  const text = String(value ?? "").replace(/[\t\r\n]/g, " ");
  return typeof value === "string" && /^([-=+@].|[=@"])/.test(text) ? "'" + text : text;
}

function downloads(hits, more) {
  const columns = Object.keys(hits[0]).filter(key => !["alignment", "svg", "text", "rna", "gff3"].includes(key));
  const rows = () => hits.map(hit => columns.map(column => hit[column]));
  const tsv = () => [columns, ...rows()].map(row => row.map(tsvCell).join("\t") + "\n").join("");
  const json = () => JSON.stringify(rows().map(row => Object.fromEntries(columns.map((key, k) => [key, row[k]]))));
  return make("div", {class: "tools"}, saveButton("Save hits as TSV", "hits.tsv", tsv), saveButton("Save hits as JSON", "hits.json", json), ...more);
}

// `detail(hit, place)` gives what `alignmentView` takes. `family(hits)` gives a function of a place
// that does so for a query's significant hits, or null if they cannot be aligned. `more` are buttons.
function hitsView({queries, hits, columns, placed}, detail, family, more = []) {
  const usual = placed ? ["evalue", "bit_score", "identity", "coverage"] : ["evalue", "score", "relative"];
  const shown = columns?.filter(key => key !== "query" && key !== "target") ?? usual.filter(key => hits[0]?.[key] !== null);
  const groups = new Map(queries.map(name => [name, []]));
  for (const hit of hits) groups.get(hit.query).push(hit);
  const sections = [...groups].map(([name, own]) => {
    const sure = own.filter(hit => hit.evalue !== null && hit.evalue <= SIGNIFICANT), load = sure.length && family(sure);
    const among = own.length > sure.length && own[0].evalue !== null ? `, ${sure.length || "none"} significant` : "";
    const summary = own.length ? `${counting(own[0].query_length, "base")}; ${counting(own.length, "hit")}${among}` : "No hits";
    const header = make("header", {}, make("h2", {}, name), make("span", {class: "soft"}, summary)), panel = make("div");
    if (load) header.append(disclosure("Align with its significant hits", panel, panel, async () => alignmentView(await load(panel))));
    return make("section", {class: "query"}, header, panel, ...own.length ? hitsTable(own, shown, detail) : []);
  });
  return make("div", {}, ...sections, hits.length ? downloads(hits, more) : null);
}

