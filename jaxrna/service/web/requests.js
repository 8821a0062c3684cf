// Calls to the service, with a bar for their progress and a way to cancel them.

async function* lines(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let chunk; !(chunk = await reader.read()).done;) {
    const [first, ...others] = chunk.value.split("\n");
    rest += first;
    for (const next of others) {
      yield rest;
      rest = next;
    }
  }
  if (rest) yield rest;
}

class Work {
  constructor(place, token) {
    this.token = token;
    this.notes = new Set();
    this.control = new AbortController();
    this.bar = make("progress", {"aria-label": "Progress"});
    this.words = make("span", {class: "soft"}, "Working…");
    this.stop = button("Cancel", () => this.control.abort());
    place.replaceChildren(make("span", {class: "tools"}, this.stop, this.bar, this.words));
  }

  show({unit, done, total, waiting}) {
    if (total) Object.assign(this.bar, {max: total, value: done});
    else this.bar.removeAttribute("value");
    const amounts = (total ? [done, total] : [done]).map(count => count?.toLocaleString("en")).join(" of ");
    this.words.textContent = unit ? `${amounts} ${unit}` : waiting ? "Waiting for other jobs…" : "Working…";
  }

  async answer(route, body) {
    const headers = {Accept: "application/x-ndjson", ...this.token && {Authorization: `Bearer ${this.token}`}};
    const response = await fetch(`v1/${route}`, {method: "POST", headers, body, signal: this.control.signal});
    if (!response.ok) return response.json().then(x => x, () => ({detail: `the server answered ${response.status}`}));
    for await (const line of lines(response)) {
      const message = JSON.parse(line);
      if (!message.progress) return message;
      this.show(message.progress);
    }
    return {detail: "the server stopped before it had answered"};
  }

  async post(route, body, noted = note => note) {
    const sent = typeof body === "string" || body instanceof Blob ? body : JSON.stringify(body);
    const {detail, notes, ...answer} = await this.answer(route, sent).catch(() => (
      {detail: this.control.signal.aborted ? "Cancelled." : "The server cannot be reached."}
    ));
    if (detail) throw new Error(detail);
    for (const note of (notes ?? []).map(noted).filter(Boolean)) this.notes.add(note);
    return answer;
  }
}

