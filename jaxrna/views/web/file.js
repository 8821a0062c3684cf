// In a saved file: put the view in the place of the plain table and figures.

function contentOf(figure) {
  return {svg: figure.querySelector("svg"), text: figure.querySelector("pre")?.textContent};
}

const main = document.getElementById("hits");
const figures = [...document.querySelectorAll("figure")];
if (main) {
  const view = JSON.parse(main.dataset.view), numbers = new Map(view.hits.map((hit, k) => [hit, k]));
  const stored = new Map(figures.map(figure => [figure.dataset.key, contentOf(figure)]));
  const detail = hit => {
    const found = stored.get(`hit-${numbers.get(hit)}`);
    if (!found) throw new Error("This file holds the alignments of the best-ranked hits only.");
    return found;
  };
  const family = hits => {
    const found = stored.get(`family-${hits[0].query_index}`);
    return found ? () => found : null;
  };
  main.replaceChildren(hitsView(view, detail, family));
} else {
  for (const figure of figures) figure.replaceChildren(alignmentView(contentOf(figure)));
}
