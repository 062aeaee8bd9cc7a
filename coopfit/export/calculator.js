// The page of the calculator. Names reach it as text alone.

const MODEL = JSON.parse(document.getElementById("model").textContent);
const MOST_PARTS = 40;
const FIELDS = new Map([...document.querySelectorAll("[data-header]")].map((field) => [field.dataset.header, field]));
const byId = (id) => document.getElementById(id);

function element(tag, children, className = "") {
  const made = document.createElement(tag);
  made.append(...[children].flat());
  made.className = className;
  return made;
}

// It shows three digits, and keeps them all as its `value`.
function figure({ value, isShare }) {
  let text = Number(value.toPrecision(3)).toString();
  if (isShare) text = `${(100 * value).toFixed(1)}%`;
  if (isShare && Math.min(value, 1 - value) < 0.001) text = value < 0.5 ? "under 0.1%" : "over 99.9%";
  return Object.assign(element("data", text), { value });
}

function table(head, rows) {
  const line = (cells, tag) => element("tr", cells.map((content, k) => {
    const cell = element(tag, content, k && content.tagName ? "number" : "");
    cell.dataset.name = head[k].textContent ?? "";
    return cell;
  }));
  return element("div", element("table", [line(head, "th"), ...rows.map((row) => line(row, "td"))]), "scroll");
}

function timesAsked() {
  const words = (byId("times")?.value ?? "").split(/,?\s+/).filter(Boolean);
  return known(words.map((word) => numberIn(word, "A time")));
}

function answer(entry) {
  const sample = sampleOf(MODEL, entry);
  const times = timesAsked();
  const { values, equations } = predict(MODEL, sample, times);
  const notes = [...sample.notes];
  const named = (key) => [...new Set(equations.flatMap((each) => [...each[key]]))];
  const held = named("held");
  const outside = named("outside").filter((header) => !held.includes(header));
  if (held.length) notes.push(`Far out of range, and held at the limit: ${listed(held)}. Check the units.`);
  if (outside.length) notes.push(`Out of the training range: ${listed(outside)}.`);
  const end = MODEL.response.parameters.follow_up;
  if (times.some((time) => time > end)) notes.push(`Follow-up ended at ${end}, and nothing is known of later times.`);
  return { values, equations, notes, offset: sample.offset.map((value) => MODEL.offset_sign * value) };
}

function partsTable(name, parts, output) {
  const [average, ...own] = [...parts].map(([term, part]) => [term, part[output]]);
  own.sort(([, a], [, b]) => Math.abs(b) - Math.abs(a));
  const rest = own.splice(MOST_PARTS);
  if (rest.length) own.push([`${rest.length} other terms`, sum(rest.map(([, part]) => part))]);
  const largest = Math.max(...own.map(([, part]) => Math.abs(part)), 1e-300);
  const bar = (part) => {
    const made = element("span", [], part < 0 ? "bar down" : "bar up");
    made.style.width = `${(50 * Math.abs(part)) / largest}%`;
    return element("span", made, "track");
  };
  const total = average[1] + sum(own.map(([, part]) => part));
  const rows = [
    [average[0], figure({ value: average[1] }), ""],
    ...own.map(([term, value]) => [term, figure({ value }), bar(value)]),
    [element("b", "score"), figure({ value: total }), ""],
  ];
  return [element("h3", name), table(["term", element("span", "part"), ""], rows)];
}

function showOne(entry) {
  const { values, equations, notes, offset } = answer(entry);
  const { labels, parameters } = MODEL.response;
  const lines = values.map((each) => element("div", [element("span", each.name), figure(each)], "line"));
  if (typeof parameters.threshold === "number") {
    const name = `class, at the threshold of ${(100 * parameters.threshold).toPrecision(3)}%`;
    const named = labels[values[0].value >= parameters.threshold ? 0 : 1];
    lines.push(element("div", [element("span", name), element("b", named)], "line"));
  }
  byId("result").replaceChildren(...lines, ...notes.map((note) => element("p", note, "note")));
  const scores = equations.flatMap(({ parts, score }) => score.map((_, output) => {
    const all = offset.some(Boolean) ? new Map([...parts, ["offset", offset]]) : parts;
    return [all, output];
  }));
  const title = (k) => (labels.length && !parameters.thresholds ? `Each term's part in the score for ${labels[k]}` : "Each term's part in the score");
  byId("parts").replaceChildren(...scores.flatMap(([parts, output], k) => partsTable(title(k), parts, output)));
}

function showPasted() {
  const text = byId("rows").value;
  const entries = text.trim() ? entriesIn(MODEL, text) : [];
  const head = new Set();
  const answers = entries.map(({ entry }) => {
    try {
      const found = answer(entry);
      found.values.forEach(({ name }) => head.add(name));
      return found;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      return { values: [], notes: [error.message] };
    }
  });
  const rows = answers.map(({ values, notes }, k) => {
    const button = element("button", entries[k].name);
    button.addEventListener("click", () => fillForm(entries[k].entry));
    return [button, ...[...head].map((_, j) => (values[j] ? figure(values[j]) : "")), notes.join(" ")];
  });
  const names = [...head].map((name) => element("span", name));
  byId("pasted").replaceChildren(...(rows.length ? [table(["sample", ...names, "notes"], rows)] : []));
}

function fillForm(entry) {
  for (const [header, field] of FIELDS) {
    const text = entry(header) ?? "";
    const levels = [...(field.options ?? [])].slice(1).map((option) => option.value);
    if (field.options) field.selectedIndex = 1 + placeAmong(MODEL, text, levels);
    else field.value = text;
  }
  update();
  byId("result").scrollIntoView();
}

function showTyped() {
  const typed = (field) => (field?.tagName === "INPUT" ? withPoint(field.value.trim()) : field?.value);
  const isTyped = MODEL.columns.some((column) => FIELDS.get(headerOf(MODEL, column))?.value);
  if (MODEL.columns.length && !isTyped) byId("result").append(element("p", "Enter a sample's values above."));
  else showOne((header) => typed(FIELDS.get(header)));
}

function update() {
  for (const [show, places] of [[showTyped, ["result", "parts"]], [showPasted, ["pasted"]]]) {
    places.forEach((id) => byId(id).replaceChildren());
    try {
      show();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      byId(places[0]).append(element("p", error.message, "note error"));
    }
  }
}

document.addEventListener("input", update);
update();
