// From typed or pasted text to the samples that `predict` takes.

const MISSING = new Set(["", "NA", "NaN", "nan", "N/A"]);

function numberIn(text, what) {
  if (MISSING.has(text)) return NaN;
  const flag = ["false", "true"].indexOf(text.toLowerCase());
  if (flag >= 0) return flag;
  if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text))) return Number(text);
  throw new Refusal(`${what} is "${text}", which is no number. Write decimals with a point, or leave it empty.`);
}

// A phone may offer only a comma for decimals. Before three digits it could also part thousands.
const withPoint = (typed) => (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(typed) ? typed : typed.replace(",", "."));

// cases.csv puts an apostrophe before text that a spreadsheet would run.
const unaliased = (model, text) => model.aliases.find((alias) => alias.written === text)?.name ?? text;

// A label matches by its spelling, or else by its value: 1, "1.0" and TRUE are alike.
function placeAmong(model, text, labels) {
  const value = (label) => ({ false: 0, true: 1 })[label.toLowerCase()] ?? (label.trim() ? Number(label) : NaN);
  const spelt = [unaliased(model, text), text.trim()].map((each) => labels.indexOf(each)).find((place) => place >= 0);
  const equal = [...labels.keys()].filter((place) => Number.isFinite(value(text)) && value(labels[place]) === value(text));
  return spelt ?? (equal.length === 1 ? equal[0] : -1);
}

// `entry` gives the text under a header, or undefined if there is no such column.
function sampleOf(model, entry) {
  const notes = [];
  const filled = [];
  const present = model.views.map((view) => (
    view.columns.some((name) => !MISSING.has((entry(`${view.name}:${name}`) ?? "").trim()))
  ));
  const cells = model.columns.map((column) => {
    const header = headerOf(model, column);
    const text = entry(header) ?? "";
    const level = placeAmong(model, text, column.levels);
    const isEmpty = level < 0 && MISSING.has(text.trim());
    present[column.view] ||= !isEmpty;
    if (isEmpty && column.needed) filled.push(column);
    if (!column.levels.length) return numberIn(text.trim(), header);
    if (level < 0 && !isEmpty) notes.push(`${header} has the unknown level "${text}", and is filled in.`);
    return level < 0 ? NaN : level;
  });
  model.columns.forEach((column, place) => {
    const view = model.views[column.view];
    if (!present[column.view] || entry(headerOf(model, column)) !== undefined) return;
    if (view.absent_columns === "zero") cells[place] = column.levels.length ? NaN : 0;
    if (view.absent_columns === "error" && column.needed) {
      throw new Refusal(`There is no column ${headerOf(model, column)}. Add it, empty if it was not measured.`);
    }
  });
  const names = filled.filter((column) => present[column.view]).map((column) => headerOf(model, column));
  if (names.length) notes.push(`Empty, and filled in: ${listed(names)}.`);
  const absent = model.views.filter((_, view) => !present[view]).map((view) => view.name);
  if (absent.length) notes.push(`Nothing was given of ${listed(absent)}, so that part is inferred from the rest.`);
  return { cells, present, notes, ...perSample(model, entry, notes) };
}

function perSample(model, entry, notes) {
  const among = (name, labels, mend) => {
    const text = entry(name) ?? "";
    const place = placeAmong(model, text, labels);
    if (place < 0 && !MISSING.has(text.trim())) throw new Refusal(`"${text}" is not among ${listed(labels)}. ${mend}`);
    return place;
  };
  const { strata } = model.response.parameters;
  const stratum = strata ? among("stratum", strata, "No other stratum has a baseline.") : 0;
  if (stratum < 0) notes.push(`The survival needs a stratum, in a column of that name: ${listed(strata)}.`);
  const mend = "For a new batch, recalibrate the model in coopfit and export it again.";
  const batch = model.batches.length ? model.batches[among("batch", model.batches, mend)] : undefined;
  if (batch === undefined && model.batches.length > 1) notes.push("Without a batch, the values are not corrected.");
  const offsets = model.offsets.map((name) => numberIn((entry(name) ?? "").trim(), name));
  if (model.needs_offset && offsets.some(Number.isNaN)) notes.push("No offset was given, so 0 is used.");
  return { stratum, batch, offset: offsets.map((value) => value || 0) };
}

function listed(names) {
  return names.slice(0, 12).join(", ") + (names.length > 12 ? ` and ${names.length - 12} more` : "");
}

// Cells from a spreadsheet are parted by tabs, and those of a CSV file by commas.
function rowsIn(text) {
  const mark = text.split("\n", 1)[0].includes("\t") ? "\t" : ",";
  const cell = new RegExp(`(?:"((?:[^"]|"")*)"|([^${mark}\\n]*))(${mark}|\\n)`, "gy");
  const rows = [[]];
  for (const [, quoted, plain, end] of `${text.replace(/^\uFEFF|\n+$/g, "")}\n`.matchAll(cell)) {
    rows.at(-1).push(quoted?.replaceAll('""', '"') ?? plain);
    if (end === "\n") rows.push([]);
  }
  return rows.slice(0, -1);
}

// For each pasted row, its name and its `entry`. A column is named COLUMN or VIEW:COLUMN.
function entriesIn(model, text) {
  const [first, ...rows] = rowsIn(text);
  const names = first.map((name) => unaliased(model, name));
  const places = new Map(names.map((name, place) => [name, place]));
  // A plain name serves where no other view has it too, or no other view uses it.
  const ofTraining = model.views.flatMap(({ columns }, view) => columns.map((name) => ({ view, name })));
  for (const columns of [ofTraining, model.columns]) {
    const isShared = new Map();
    for (const { name } of columns) isShared.set(name, isShared.has(name));
    for (const column of columns.filter(({ name }) => !isShared.get(name))) {
      const header = headerOf(model, column);
      places.set(header, places.get(header) ?? places.get(column.name));
    }
  }
  places.set("stratum", places.get("stratum") ?? places.get("strata"));
  const headers = model.columns.map((column) => headerOf(model, column));
  const found = headers.map((header) => places.get(header)).filter((place) => place !== undefined);
  if (headers.length && !found.length) {
    throw new Refusal(`The first line must name the columns, parted by tabs or commas: ${listed(headers)}.`);
  }
  const twice = found.find((place) => names.indexOf(names[place]) !== place);
  if (twice !== undefined) throw new Refusal(`The column ${names[twice]} stands twice. Keep one.`);
  return rows.map((row, place) => {
    if (row.length !== first.length) {
      throw new Refusal(`Row ${place + 1} has ${row.length} cells, and the first line has ${first.length}.`);
    }
    return { name: found.includes(0) ? `${place + 1}` : row[0], entry: (header) => row[places.get(header)] };
  });
}
