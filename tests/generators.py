"""Small problems for the tests: random ones from hypothesis, and seeded ones."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import srfref
from srfref.api import make_search
from srfref.core.rules import feature_flags
from srfref.enumerators import Want

LOSSES = ["squared", "logistic", "squared_hinge"]
PENALTIES = ["l1", "l1:length_cost=0.5", "sparse_group"]
ENUMERATORS = ["tree", "grid", "sweep"]
BOUNDS = ["paper", "tight"]
RATIOS = [1.0, 0.999, 0.7, 0.5, 0.25, 0.1, 0.03]


class NonNegative(srfref.penalties.L1):
    """A one-sided lasso that changes only the prox, and inherits weighted_l1."""

    def prox(self, values, steps, terms):
        return np.maximum(super().prox(values, steps, terms), 0.0)


class NonNegativeRules(NonNegative):
    def prox(self, values, steps, terms):
        free = srfref.penalties.L1.prox(self, values, steps, terms)
        return np.where(terms.is_rule, np.maximum(free, 0.0), free)


@st.composite
def problems(draw, losses=LOSSES, penalties=PENALTIES, max_rows=10, monotone=False):
    """Few distinct values make ties and repeated rows the rule. Some features copy or mirror the first."""
    n, d = draw(st.integers(2, max_rows)), draw(st.integers(1, 3))
    levels = draw(st.integers(2, 4 if d < 3 else 3))

    def column(values):
        return np.array(draw(st.lists(values, min_size=n, max_size=n)), dtype=float)

    X = np.column_stack([column(st.integers(0, levels - 1)) for _ in range(d)])
    if d > 1 and (copy := draw(st.sampled_from([0, 0, 0, 1, -1]))):
        X[:, -1] = copy * X[:, 0]
    loss = srfref.plugins.create("loss", draw(st.sampled_from(losses)))
    y = column(st.integers(0, 1) if loss.targets == "binary" else st.integers(0, 12))
    y[:2] = 1, 0
    y = 2 * y - 1 if loss.targets == "binary" else y * draw(st.sampled_from([1.0, 0.1]))
    weights = None
    if draw(st.sampled_from([False, False, True])):
        weights = column(st.sampled_from([1.0, 0.0, 0.5, 3.0]))
        weights[:2] += 0.5
    settings = {
        "penalty": draw(st.sampled_from(penalties)),
        "max_efs": draw(st.sampled_from([None, 2, 1])),
        "min_support": draw(st.sampled_from([1, 1, 1, 2, 3])),
        "closed": draw(st.booleans()),
        "linear": draw(st.booleans()),
    }
    if monotone:
        settings["monotone"] = [draw(st.sampled_from([1, -1, 0])) for _ in range(d)]
    problem = srfref.Problem(X, y, loss, discretizer="midpoints", sample_weight=weights, **settings)
    return problem, (srfref.lambda_max(problem) or 1.0) * draw(st.sampled_from(RATIOS))


def seeded(seed=0, n=30, d=3, loss="squared", **settings):
    """A planted box and a slope, with noise."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, d)).round(1)
    y = 2.0 * ((X[:, 0] > -0.3) & (X[:, 1 % d] <= 0.5)) + 0.4 * X[:, -1] + rng.normal(0, 0.5, n)
    if srfref.plugins.create("loss", loss).targets == "binary":
        y = np.where(y > np.median(y), 1.0, -1.0)
    return srfref.Problem(X, y, loss, **{"discretizer": "quantile:m=3", **settings})


def written_out(problem):
    """The linear terms and every rule as a matrix over all rows, for other solvers, with what a penalty sees."""
    rules = srfref.oracle.BruteForce(problem).rules
    Z = np.column_stack([problem.X[:, problem.linear_features], *(rule.holds(problem.X) for rule in rules)])
    return Z, problem.terms_of(feature_flags(rules, problem.X.shape[1]), problem.linear_features)


def centred_noise(problem, seed=0):
    theta = np.random.default_rng(seed).normal(size=problem.space.n_rows)
    return theta - theta.mean()


def listed(problem, enumerator, theta, bound="tight", **screen):
    """The rules that a search for every passing rule returns."""
    found = make_search(problem, enumerator, bound)(theta, Want.EVERY, **screen)
    return [problem.space.rule(box) for box in found.boxes]


def objective(problem, lam, model):
    """Eq. 3 and 19 for the built-in losses and penalties, written out apart from the package."""
    f, y, penalty = model.decision_function(problem.X), problem.y, problem.penalty
    losses = {
        "Squared": (y - f) ** 2 / 2,
        "Logistic": np.logaddexp(0, -y * f),
        "SquaredHinge": np.maximum(1 - y * f, 0) ** 2,
    }[type(problem.loss).__name__]
    sets, weights, linear = ([rule.features for rule in model.rules], np.abs(model.weights), np.abs(model.linear).sum())
    if isinstance(penalty, srfref.penalties.L1):
        price = linear + sum(w * (1 + penalty.length_cost * (len(s) - 1)) for s, w in zip(sets, weights, strict=True))
    else:
        groups = sum(np.linalg.norm(weights[[s == group for s in sets]]) for group in set(sets))
        price = penalty.tau_linear * linear + penalty.tau_rule * weights.sum() + (1 - penalty.tau_rule) * groups
    return problem.sample_weight @ losses + lam * price


def noise(n, size=0.1, seed=0):
    return np.random.default_rng(seed).normal(0, size, n)


def mixed_table(n=200):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "age": np.where(rng.random(n) < 0.15, np.nan, rng.integers(2, 8, n) * 10),
            "sex": rng.choice(["F", "I", "M"], n),
            "fit": rng.random(n) < 0.5,
            "dose": rng.uniform(0, 5, n).round(2),
        }
    )
    return X, 3.0 * ~(X.age <= 40) + 2.0 * ((X.sex != "I") & X.fit) + 0.5 * X.dose + noise(n)
