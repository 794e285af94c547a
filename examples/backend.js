// A backend in JavaScript: coordinate descent on every rule, for the squared loss and the L1 penalty.
//
//     node backend.js CASES ANSWERS
//
// It skips the cases that it does not support. Along a path, each solution starts from the one before.
const fs = require("fs");
const path = require("path");

const sum = (values, term) => values.reduce((total, value, i) => total + term(value, i), 0);

// Every list of conditions on at most `room` of the features from j on, the empty list first.
function* boxes(cuts, j, room) {
  yield [];
  for (let feature = j; feature < cuts.length && room > 0; feature++) {
    const edges = [null, ...cuts[feature], null];
    for (let a = 0; a < edges.length; a++)
      for (let b = a + 1; b < edges.length && b - a < edges.length - 1; b++)
        for (const rest of boxes(cuts, feature + 1, room - 1))
          yield [{ feature, lower: edges[a], upper: edges[b] }, ...rest];
  }
}

// The linear terms and the rules, each with its centred column z, its price, and a weight of zero.
function allTerms({ X, cuts, linear, max_efs, min_support, penalty }, w) {
  const terms = cuts.map((_, j) => ({ z: X.map((x) => ((linear[j] ?? linear) ? x[j] : 0)), price: 1 }));
  for (const conditions of boxes(cuts, 0, max_efs ?? cuts.length)) {
    const holds = (x) =>
      conditions.every((c) => (c.lower ?? -Infinity) < x[c.feature] && x[c.feature] <= (c.upper ?? Infinity));
    const z = X.map((x) => +holds(x));
    const support = sum(z, (inside, i) => (inside && w[i] > 0 ? Math.max(1, Math.floor(w[i])) : 0));
    const price = 1 + (penalty.parameters?.length_cost ?? 0) * (conditions.length - 1);
    if (conditions.length && support >= min_support) terms.push({ conditions, z, price });
  }
  return terms.map((term) => {
    const mean = sum(term.z, (v, i) => w[i] * v) / sum(w, (v) => v);
    const z = term.z.map((v) => v - mean);
    return { ...term, z, mean, square: sum(z, (v, i) => w[i] * v * v), weight: 0 };
  });
}

function solve({ y, lambda }, w, terms) {
  const mean = sum(y, (v, i) => w[i] * v) / sum(w, (v) => v);
  const residual = y.map((v, i) => v - mean - sum(terms, (term) => term.weight * term.z[i]));
  // One pass of exact steps. It returns the largest change in a score.
  const pass = (some) =>
    some.reduce((largest, term) => {
      const pull = term.weight * term.square + sum(term.z, (v, i) => w[i] * v * residual[i]);
      const excess = Math.abs(pull) - lambda * term.price;
      const change = (excess > 0 ? (Math.sign(pull) * excess) / term.square : 0) - term.weight;
      if (change) term.z.forEach((v, i) => (residual[i] -= change * v));
      term.weight += change;
      return Math.max(largest, (Math.abs(change) * term.square) / lambda);
    }, 0);
  while (pass(terms) > 1e-8) {
    const active = terms.filter((term) => term.weight);
    for (let k = 0; k < 1000 && pass(active) > 1e-8; k++);
  }
  return {
    format: "srfref-answer",
    version: 1,
    intercept: mean - sum(terms, (term) => term.weight * term.mean),
    linear: terms.filter((term) => !term.conditions).map((term) => term.weight),
    rules: terms.filter((term) => term.conditions && term.weight).map(({ weight, conditions }) => ({ weight, conditions })),
  };
}

const [cases, answers] = process.argv.slice(2);
fs.mkdirSync(answers, { recursive: true });
let terms, lastPath;
for (const name of fs.readdirSync(cases).filter((name) => name.endsWith(".problem.json")).sort()) {
  const problem = JSON.parse(fs.readFileSync(path.join(cases, name), "utf8"));
  if (problem.version > 1 || problem.loss.name !== "squared" || problem.penalty.name !== "l1" || problem.closed) continue;
  const w = problem.sample_weight ?? problem.y.map(() => 1);
  const thisPath = problem.tags?.find((tag) => tag.startsWith("path: "));
  if (!thisPath || thisPath !== lastPath) terms = allTerms(problem, w);
  lastPath = thisPath;
  fs.writeFileSync(path.join(answers, name.replace(".problem.", ".answer.")), JSON.stringify(solve(problem, w, terms)));
}
