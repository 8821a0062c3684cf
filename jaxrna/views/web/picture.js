// A picture in a frame: it fits at first, zooms, and says which bases are pointed at.

const ZOOM_STEP = 1.5;
const LARGEST_SCALE = 4;

function framed(svg) {
  const {width, height} = svg.viewBox.baseVal;
  const source = svg.cloneNode(true);
  const spots = [...svg.querySelectorAll(".spot")];
  const hint = spots.length ? "Point at a base, or step with ← and →, to see its partner." : "";
  const readout = make("p", {class: "readout soft", "aria-live": "polite"}, hint);
  const title = svg.querySelector("title").textContent;
  const frame = make("div", {class: "frame", tabindex: 0, role: "group", "aria-label": title}, svg);
  let zoom = 1, current = -1;

  // The frame is 80% as high as the window.
  const fitting = () => Math.min(1, (frame.offsetWidth - 2) / width, (0.8 * innerHeight - 4) / height);

  function resize() {
    if (frame.offsetWidth) svg.style.cssText = `width:${Math.floor(width * fitting() * zoom)}px;height:auto`;
  }

  // The point under the pointer stays where it is, or else the middle of the frame does.
  function zoomBy(factor, event) {
    const box = frame.getBoundingClientRect(), before = svg.getBoundingClientRect();
    const x = event?.clientX ?? box.left + box.width / 2, y = event?.clientY ?? box.top + box.height / 2;
    zoom = Math.max(1, Math.min(zoom * factor, LARGEST_SCALE / fitting()));
    resize();
    const after = svg.getBoundingClientRect(), ratio = after.width / before.width;
    frame.scrollBy(after.left + (x - before.left) * ratio - x, after.top + (y - before.top) * ratio - y);
  }

  function point(index) {
    spots[current]?.classList.remove("on");
    spots[current = index].classList.add("on");
    readout.textContent = spots[index].querySelector("title").textContent;
  }

  function step(by) {
    if (!spots.length) return;
    point(Math.max(0, Math.min(current + by, spots.length - 1)));
    spots[current].querySelector("rect").scrollIntoView({block: "nearest", inline: "nearest"});
  }

  const keys = {
    "+": () => zoomBy(ZOOM_STEP), "=": () => zoomBy(ZOOM_STEP), "-": () => zoomBy(1 / ZOOM_STEP),
    "0": () => zoomBy(0), ArrowRight: () => step(1), ArrowLeft: () => step(-1),
  };
  frame.addEventListener("keydown", event => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  frame.addEventListener("wheel", event => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoomBy(ZOOM_STEP ** Math.max(-1, Math.min(-event.deltaY / 50, 1)), event);
  }, {passive: false});
  frame.addEventListener("pointerover", event => {
    const index = spots.indexOf(event.target.closest(".spot"));
    if (index >= 0) point(index);
  });
  const holder = make("div", {}, frame);
  new ResizeObserver(() => requestAnimationFrame(resize)).observe(holder);
  const tools = [
    button("−", keys["-"], {"aria-label": "Zoom out"}),
    button("+", keys["+"], {"aria-label": "Zoom in"}),
    button("Fit", keys["0"]),
    saveButton("Save SVG", "picture.svg", () => new XMLSerializer().serializeToString(source)),
  ];
  return {tools, parts: [holder, hint ? readout : null]};
}

// An alignment with its picture, its text and its JSON, of which any may be absent.
function alignmentView({svg, text, json}) {
  const {tools, parts} = svg ? framed(svg) : {tools: [], parts: []};
  const isStockholm = text?.startsWith("# STOCKHOLM");
  if (text) tools.push(saveButton(isStockholm ? "Save Stockholm" : "Save text", isStockholm ? "alignment.sto" : "alignment.txt", () => text));
  if (json) tools.push(saveButton("Save JSON", "alignment.json", () => JSON.stringify(json)));
  const rows = text && make("details", {open: ""}, make("summary", {}, "As text"), make("pre", {tabindex: 0}, text));
  return make("div", {class: "alignment"}, make("div", {class: "tools"}, ...tools), ...parts, rows);
}

