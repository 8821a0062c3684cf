// Small parts of the view. Users' text only ever becomes a text node.

function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.filter(child => child !== null && child !== undefined));
  return element;
}

function button(label, action, attributes = {}) {
  const element = make("button", {type: "button", ...attributes}, label);
  element.addEventListener("click", action);
  return element;
}

function save(name, text) {
  const href = URL.createObjectURL(new Blob([text]));
  make("a", {href, download: name}).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function saveButton(label, name, text) {
  return button(label, () => save(name, text()));
}

function counting(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

// Scroll so that what has opened shows, but not past the button that opened it.
function reveal(toggle, place) {
  const end = (place.querySelector(".frame") ?? place).getBoundingClientRect().bottom;
  scrollBy(0, Math.max(0, Math.min(end + 32 - innerHeight, toggle.getBoundingClientRect().top - 8)));
}

// A button that shows and hides a panel. `load` fills it once, or again after a failure.
function disclosure(label, panel, place, load) {
  let loaded = false;
  const toggle = button(label, async () => {
    panel.hidden = !panel.hidden;
    toggle.setAttribute("aria-expanded", !panel.hidden);
    if (panel.hidden || loaded) return;
    loaded = true;
    place.replaceChildren(make("p", {class: "soft", role: "status"}, "Aligning…"));
    try {
      place.replaceChildren(await load(place));
      if (document.activeElement === toggle) setTimeout(reveal, 50, toggle, place);
    } catch (error) {
      loaded = false;
      place.replaceChildren(make("p", {class: "error", role: "alert"}, error.message));
    }
  }, {"aria-expanded": false});
  panel.hidden = true;
  return toggle;
}

