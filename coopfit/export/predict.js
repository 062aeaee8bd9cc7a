// The model's arithmetic, for one sample at a time. NaN is an empty cell.
"use strict";

class Refusal extends Error {}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const known = (values) => values.filter((value) => !Number.isNaN(value));
const mean = (values) => sum(values) / values.length;
const count = (values, test) => values.filter(test).length;

// By Newton's method on the series of the normal distribution function.
function normalQuantile(share) {
  let z = 0;
  for (let step = 0; step < 30; step++) {
    let term = z;
    let series = z;
    for (let k = 3; Math.abs(term) > 1e-18; k += 2) {
      term *= (z * z) / k;
      series += term;
    }
    const density = Math.exp((-z * z) / 2) / Math.sqrt(2 * Math.PI);
    z += (share - 0.5) / density - series;
  }
  return z;
}

function refuseAny(x, p, isBad, rule) {
  const place = x.findIndex(isBad);
  if (place >= 0) throw new Refusal(`${p.columns[place]} must be ${rule}, for its transform.`);
}

// Each takes the values of its own features, and its parameters.
const TRANSFORMS = {
  log(x, p) {
    refuseAny(x, p, (value) => value <= -p.pseudocount, `above ${0 - p.pseudocount}`);
    return x.map((value) => Math.log(value + p.pseudocount));
  },
  log_skewed: (x, p) => x.map((value, j) => Math.log1p(Math.max(value, 0) / p.unit[j])),
  centre(x) {
    const centre = mean(known(x));
    return x.map((value) => value - centre);
  },
  cpm(x, p) {
    refuseAny(x, p, (value) => value < 0, "0 or more");
    const total = sum(known(x));
    return x.map((value) => (total > 0 ? value * (1e6 / total) : value));
  },
  snv(x) {
    const [first] = known(x);
    const centred = TRANSFORMS.centre(x.map((value) => value - first));
    const squares = known(centred).map((value) => value * value);
    const sd = Math.sqrt(sum(squares) / (squares.length - 1));
    return centred.map((value) => (sd > 0 ? value / sd : value));
  },
  derivative: (x, p) => x.map((own, j) => {
    const near = Array.from({ length: 2 * p.reach + 1 }, (_, k) => j + k - p.reach);
    const span = near.filter((k) => p.range[k] === p.range[j] && !Number.isNaN(x[k]));
    const middle = mean(span);
    const spread = sum(span.map((k) => (k - middle) ** 2));
    return 0 * own + (spread > 0 ? sum(span.map((k) => (k - middle) * x[k])) / spread : 0);
  }),
  interpolate(x) {
    const places = [...x.keys()].filter((j) => !Number.isNaN(x[j]));
    return x.map((value, j) => {
      if (!Number.isNaN(value) || !places.length) return value;
      const right = places.find((place) => place > j) ?? places.at(-1);
      const left = places.findLast((place) => place < j) ?? places[0];
      return left === right ? x[left] : x[left] + ((x[right] - x[left]) * (j - left)) / (right - left);
    });
  },
  batch(x, p) {
    const place = p.labels.indexOf(p.batch);
    return place < 0 ? x : x.map((value, j) => value * p.ratios[j][place] + p.shifts[j][place]);
  },
  zero: (x) => x.map((value) => value || 0),
  rank: (x, p) => x.map((value, j) => {
    const knots = p.knots[j];
    const below = count(knots, (knot) => knot + p.tie * Math.abs(knot) < value);
    const belowOrTied = count(knots, (knot) => knot - p.tie * Math.abs(knot) <= value);
    if (Number.isNaN(value)) return value;
    if (below === knots.length || belowOrTied === 0) p.outside.add(p.columns[j]);
    return normalQuantile((below + belowOrTied + 1) / (2 * knots.length + 2));
  }),
  spline: (x, p) => x.map((value, j) => {
    const cube = (knot) => Math.max(value - knot, 0) ** 3;
    const own = p.own[j];
    const [before, last] = p.knots.slice(-2);
    const tails = (cube(last) * (before - own) - cube(before) * (last - own)) / (last - before);
    return (cube(own) + tails) / (last - p.knots[0]) ** 2;
  }),
};

const RESPONSES = {
  identity: (scores) => scores,
  exp: ([score]) => [Math.exp(Math.min(score, 100))],
  logistic: ([score]) => [1 / (1 + Math.exp(-score))],
  softmax(scores) {
    const odds = scores.map((score) => Math.exp(score - Math.max(...scores)));
    return odds.map((each) => each / sum(odds));
  },
  cumulative([score], { thresholds }) {
    const upTo = [0, ...thresholds.map((threshold) => 1 / (1 + Math.exp(score - threshold))), 1];
    return upTo.slice(1).map((each, k) => each - upTo[k]);
  },
  survival: (scores) => scores,
};

const headerOf = (model, column) => `${model.views[column.view].name}:${column.name}`;

// A sample has `cells` for the model's columns, flags for the views that are `present`, and a `batch`.
// The result has each output's `score`, the `parts` that it adds up from, and what was `held` or `outside`.
function scored(model, equation, sample) {
  const { terms } = equation;
  const headers = equation.column.map((place) => headerOf(model, model.columns[place]));
  const outside = new Set();
  const held = new Set();
  const x = equation.column.map((place, j) => {
    const cell = sample.cells[place];
    return equation.level[j] < 0 || Number.isNaN(cell) ? cell : Number(cell === equation.level[j]);
  });
  for (const { kind, features, each, common } of equation.operations) {
    const given = { ...each, ...common, columns: features.map((j) => headers[j]), batch: sample.batch, outside };
    TRANSFORMS[kind](features.map((j) => x[j]), given).forEach((value, k) => { x[features[k]] = value; });
  }
  const present = equation.views.map((view) => sample.present[view]);
  const pattern = equation.patterns.find((each) => each.present.every((has, v) => has === present[v]));
  if (!pattern) throw new Refusal("The sample lacks too many views. Predict it with coopfit itself.");
  const zeros = () => equation.average.map(() => 0);
  const parts = new Map([["an average sample", equation.average]]);
  const inferred = zeros();
  terms.feature.forEach((feature, t) => {
    if (!present[terms.view[t]]) return;
    const header = headers[feature];
    const value = Number.isNaN(x[feature]) ? terms.fill[t] : x[feature];
    const limited = Math.min(Math.max(value, terms.low[t]), terms.high[t]);
    const slack = 1e-9 * (terms.high[t] - terms.low[t]);
    if (model.clip && limited !== value) held.add(header);
    if (value < terms.least[t] - slack || value > terms.most[t] + slack) outside.add(header);
    const centred = (model.clip ? limited : value) - terms.mean[t];
    const part = parts.get(header) ?? zeros();
    terms.coefficients.forEach((coefficients, output) => {
      part[output] += coefficients[t] * centred;
      inferred[output] += pattern.weights[terms.view[t]] * (coefficients[t] - terms.joint[output][t]) * centred;
    });
    parts.set(header, part);
  });
  if (present.includes(false)) parts.set("absent views, inferred", inferred);
  const score = equation.average.map((_, output) => sum([...parts.values()].map((part) => part[output])));
  return { score, parts, held, outside, pattern };
}

// The survival by a time, and each cause's incidence.
function curvesAt(time, model, causes, stratum, offset) {
  const jumps = new Map();
  causes.forEach(({ score, pattern: { response } }, cause) => {
    const { times, hazards } = response.baselines[stratum];
    const risk = response.slope * score[0] + offset;
    const cumulative = (k) => (k < 0 ? 0 : Math.exp(Math.min(Math.log(hazards[k]) + risk, 100)));
    times.forEach((at, k) => {
      if (!jumps.has(at)) jumps.set(at, causes.map(() => 0));
      jumps.get(at)[cause] += cumulative(k) - cumulative(k - 1);
    });
  });
  let survival = 1;
  const incidences = causes.map(() => 0);
  for (const [at, hazards] of [...jumps].sort(([a], [b]) => a - b)) {
    const total = sum(hazards);
    if (at > time || total === 0) continue;
    const leaving = model.response.parameters.product_limit ? Math.min(total, 1) : -Math.expm1(-total);
    hazards.forEach((hazard, cause) => { incidences[cause] += (survival * leaving * hazard) / total; });
    survival *= 1 - leaving;
  }
  return { survival, incidences };
}

// The sample also has an `offset` for each output and, for survival, its `stratum` as a place.
// `values` are in the order of the last columns of cases.csv.
function predict(model, sample, times) {
  const { kind, labels, parameters } = model.response;
  const equations = model.equations.map((equation) => scored(model, equation, sample));
  const offset = sample.offset.map((value) => model.offset_sign * value);
  const predicted = RESPONSES[kind](equations[0].score.map((score, k) => score + offset[k]), parameters);
  if (kind !== "survival") {
    const values = predicted.map((value, k) => (
      labels.length ? { name: `probability of ${labels[k]}`, value, isShare: true } : { name: "prediction", value }
    ));
    return { values, equations };
  }
  const values = [{ name: labels.length ? `log hazard ratio of ${labels[0]}` : "log hazard ratio", value: predicted[0] }];
  const curves = sample.stratum < 0 ? [] : times.map((t) => curvesAt(t, model, equations, sample.stratum, offset[0]));
  const add = (name, pick) => curves.forEach((each, k) => {
    values.push({ name: `${name} at ${times[k]}`, value: pick(each), isShare: true });
  });
  add("survival", (each) => each.survival);
  labels.forEach((cause, k) => add(`incidence of ${cause}`, (each) => each.incidences[k]));
  return { values, equations };
}
