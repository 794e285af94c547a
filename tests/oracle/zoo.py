"""A naive backend that shares no code with srfref, and the mistakes that can be planted in it.

A mistake replaces one piece of the source of `solve` or its helpers. It names the families of cases meant to catch it.
"""

import inspect
import sys
from itertools import combinations, product

import numpy as np

INF = np.inf


def all_rules(case, X, w):
    """Yield the conditions, the rows and the required sign of every rule."""
    d, monotone = X.shape[1], case.get("monotone") or [0] * X.shape[1]
    edges = [[-INF, *cuts, INF] for cuts in case["cuts"]]
    intervals = [[(a, b) for a, b in combinations(e, 2) if (a, b) != (-INF, INF)] for e in edges]
    most = case["max_efs"] or d
    usable = [j for j in range(d) if intervals[j]]
    counts = np.where(w > 0, np.maximum(np.floor(w), 1), 0)
    for size in range(1, most + 1):
        for features in combinations(usable, size):
            for bounds in product(*(intervals[j] for j in features)):
                rule = dict(zip(features, bounds, strict=True))
                inside = np.all([(a < X[:, j]) & (X[:, j] <= b) for j, (a, b) in rule.items()], axis=0)
                signs = {monotone[j] for j in rule if rule[j][0] > -INF} | {
                    -monotone[j] for j in rule if rule[j][1] < INF
                }
                if counts @ inside < case["min_support"] or {-1, 1} <= signs:
                    continue
                if case["closed"] and not is_closed(rule, X[inside & (w > 0)], edges):
                    continue
                yield rule, inside, sum(signs)


def is_closed(rule, rows, edges):
    for j in range(len(edges)):
        lower = max(e for e in edges[j] if e < rows[:, j].min())
        upper = min(e for e in edges[j] if e >= rows[:, j].max())
        if rule.get(j, (-INF, INF)) != (lower, upper):
            return False
    return True


def one_per_column(rules):
    """Of rules with the same rows and sign, the first. They come by rising length."""
    return list({(inside.tobytes(), sign): (rule, inside, sign) for rule, inside, sign in reversed(rules)}.values())


def slope(name, y, f):
    if name == "logistic":
        return -y / (1 + np.exp(y * f))
    return f - y if name == "squared" else -2 * y * np.maximum(1 - y * f, 0)


def minimise(name, A, y, w, costs, group_costs, groups, signs):
    """Proximal gradient steps with momentum. The first column is the intercept's."""
    step = 1 / ({"squared": 1, "logistic": 0.25, "squared_hinge": 2}[name] * np.linalg.norm(A.T * w**0.5, 2) ** 2)
    x, ahead, age, small = np.zeros(A.shape[1]), np.zeros(A.shape[1]), 0, 1e-6 * costs.max() * step
    for _ in range(20_000):
        new = ahead - step * (w * slope(name, y, A @ ahead)) @ A
        new = np.sign(new) * np.maximum(np.abs(new) - step * costs, 0) * (new * signs >= 0)
        if group_costs.any():
            norms = np.sqrt(np.bincount(groups, new**2))[groups]
            new *= np.maximum(norms - step * group_costs, 0) / np.maximum(norms, 1e-300)
        if np.abs(new - ahead).max() <= small:
            break
        age = 0 if (ahead - new) @ (new - x) > 0 else age + 1
        x, ahead = new, new + age / (age + 3) * (new - x)
    return new


def solve(case):
    X, y, w = np.array(case["X"]), np.array(case["y"]), np.array(case["sample_weight"])
    d, lam, given = X.shape[1], case["lambda"], case["penalty"]["parameters"]
    extra, tau_rule, tau_linear = given.get("length_cost", 0), given.get("tau_rule", 1), given.get("tau_linear", 1)
    rules = list(all_rules(case, X, w))
    if tau_rule == 1:
        rules = one_per_column(rules)
    linear = np.flatnonzero(np.broadcast_to(case["linear"], d))
    Z = np.column_stack([X[:, linear], *(inside for _, inside, _ in rules)])
    rule_costs = [tau_rule + extra * (len(rule) - 1) for rule, _, _ in rules]
    costs = np.array([0] + [tau_linear] * len(linear) + rule_costs)
    labels = ["intercept"] + [f"linear {j}" for j in linear] + [str(tuple(rule)) for rule, _, _ in rules]
    groups = np.unique(labels, return_inverse=True)[1]
    group_costs = np.array([0] * (1 + len(linear)) + [1 - tau_rule] * len(rules))
    signs = np.array([0, *np.array(case.get("monotone") or [0] * d)[linear], *(sign for _, _, sign in rules)])
    means = Z.mean(axis=0)
    A = np.column_stack([np.ones(len(y)), Z - means])
    x = minimise(case["loss"]["name"], A, y, w, lam * costs, lam * group_costs, groups, signs)
    slopes = np.zeros(d)
    slopes[linear] = x[1 : 1 + len(linear)]
    weighted = zip((rule for rule, _, _ in rules), x[1 + len(linear) :], strict=True)
    return answer_of(x[0] - means @ x[1:], slopes, weighted)


def answer_of(intercept, slopes, weighted):
    rules = [{"weight": weight, **rule_json(rule)} for rule, weight in weighted if weight != 0]
    return {"format": "srfref-answer", "version": 1, "intercept": intercept, "linear": slopes.tolist(), "rules": rules}


def rule_json(rule):
    return {"conditions": [{"feature": j, "lower": bound(a), "upper": bound(b)} for j, (a, b) in rule.items()]}


def bound(value):
    return value if abs(value) < INF else None


SOURCE = inspect.getsource(sys.modules[__name__]).partition("\nSOURCE =")[0]
HOLDS, COUNTS = "(a < X[:, j]) & (X[:, j] <= b)", "np.where(w > 0, np.maximum(np.floor(w), 1), 0)"
MOST, PAIRS = 'most = case["max_efs"] or d', "if (a, b) != (-INF, INF)]"
SKIP, SUPPORT = "or {-1, 1} <= signs:", 'counts @ inside < case["min_support"]'
LAMBDA, WEIGHTS, RULES = 'case["lambda"],', 'np.array(case["sample_weight"])', "rules = list(all_rules(case, X, w))"
LENGTH, LINEAR = "extra * (len(rule) - 1)", 'np.broadcast_to(case["linear"], d)'
N_BOUNDS = "np.isfinite(list(rule.values())).sum()"

MISTAKES = {
    "lower <= x < upper": (HOLDS, "(a <= X[:, j]) & (X[:, j] < b)", "on_cut"),
    "both ends closed": (HOLDS, "(a <= X[:, j]) & (X[:, j] <= b)", "on_cut"),
    "both ends open": (HOLDS, "(a < X[:, j]) & (X[:, j] < b)", "on_cut"),
    "compares in float32": (HOLDS, "(np.float32(a) < (v := np.float32(X[:, j]))) & (v <= np.float32(b))", "beside_cut"),
    "compares with a tolerance": (HOLDS, "(a + 1e-12 < X[:, j]) & (X[:, j] <= b + 1e-12)", "beside_cut"),
    "prints 7 digits": ("return value if", "return float(f'{value:.7g}') if", "beside_cut"),
    "prints 15 digits": ("return value if", "return float(f'{value:.15g}') if", "beside_cut"),
    "a bound of 0 is none": ("return value if", "return (value or None) if", "on_cut"),
    "merges close cuts": ("*cuts, INF", "*np.array(cuts)[np.diff(cuts, prepend=-9) > 1e-12], INF", "close_cuts"),
    "one-sided rules only": (PAIRS, "if (a == -INF) != (b == INF)]", "two_sided"),
    "skips the first cut": ("*cuts, INF", "*cuts[1:], INF", "end_cuts"),
    "skips the last cut": ("*cuts, INF", "*cuts[:-1], INF", "end_cuts"),
    "at most 32 bins": ("*cuts, INF", "*cuts[:31], INF", "many_cuts"),
    "at most 64 bins": ("*cuts, INF", "*cuts[:63], INF", "fine_cuts"),
    "at most 256 bins": ("*cuts, INF", "*cuts[:255], INF", "fine_cuts"),
    "makes its own cuts": ("*cuts, INF", "*(cuts or [2.0]), INF", "no_cuts"),
    "stops at 3 features": (MOST, 'most = min(case["max_efs"] or d, 3)', "deep"),
    "no limit means 4": (MOST, 'most = case["max_efs"] or 4', "deep"),
    "no limit means 5": (MOST, 'most = case["max_efs"] or 5', "deep"),
    "max_efs one too low": (MOST, 'most = (case["max_efs"] or d + 1) - 1', "at_max_efs"),
    "max_efs one too high": (MOST, 'most = (case["max_efs"] or d) + 1', "at_max_efs"),
    "max_efs counts bounds": (SKIP, f"or {N_BOUNDS} > most:", "two_sided"),
    "neighbouring features only": (SKIP, "or features[-1] - features[0] >= size:", "parity"),
    "skips the last feature": ("in range(d) if intervals", "in range(d - 1) if intervals", "end_cuts"),
    "at most 64 features": ("in range(d) if intervals", "in range(min(d, 64)) if intervals", "many_features"),
    "at most 256 rows": (WEIGHTS, f"{WEIGHTS} * (np.arange(len(case['y'])) < 256)", "many_rows"),
    "min_support one too high": (SUPPORT, SUPPORT + ' + (case["min_support"] > 1)', "support_edge"),
    "min_support one too low": (SUPPORT, SUPPORT + " - 1", "support_edge"),
    "no rules on one row": (SUPPORT, 'counts @ inside < max(2, case["min_support"])', "lopsided"),
    "min_support on both sides": (SKIP, 'or counts @ ~inside < case["min_support"]:', "large_support"),
    "support counts rows": (COUNTS, "1.0 * (w > 0)", "support_weights"),
    "support sums weights": (COUNTS, "w", "support_weights"),
    "support rounds weights up": (COUNTS, "np.ceil(w)", "support_weights"),
    "support rounds weights": (COUNTS, "np.where(w > 0, np.maximum(np.round(w), 1), 0)", "support_weights"),
    "support ignores light rows": (COUNTS, "np.floor(w)", "support_weights"),
    "support counts weight 0": (COUNTS, "np.maximum(np.floor(w), 1)", "support_weights"),
    "ignores closed": ('case["closed"] and', "False and", "closed_limit"),
    "closed on own features": ("for j in range(len(edges)):", "for j in rule:", "closed_limit closed_length"),
    "closed counts weight 0": ("X[inside & (w > 0)]", "X[inside]", "closed_zero_weights"),
    "closed ignores outer cuts": (
        'for cuts in case["cuts"]',
        'for x, c in zip(X.T, case["cuts"]) for cuts in [[v for v in c if x.min() <= v < x.max()]]',
        "closed_empty_bins",
    ),
    "mean loss": (LAMBDA, 'case["lambda"] * len(y),', "plain"),
    "lambda 1% high": (LAMBDA, 'case["lambda"] * 1.0102,', "near_lambda_max"),
    "no half in the squared loss": ("return f - y if", "return (f - y) / 2 if", "plain"),
    "logistic in bits": ("-y / (1 + np.exp(y * f))", "-y / (1 + np.exp(y * f)) / np.log(2)", "plain-logistic"),
    "hinge not clipped": ("np.maximum(1 - y * f, 0)", "(1 - y * f)", "separable-squared_hinge"),
    "half the hinge": ("-2 * y *", "-y *", "plain-squared_hinge"),
    "penalised intercept": ("np.array([0] + [tau", "np.array([1] + [tau", "lopsided"),
    "centring not undone": ("x[0] - means @ x[1:]", "x[0]", "plain"),
    "ignores weights": (WEIGHTS, "np.ones(len(case['y']))", "weights"),
    "normalises weights": (WEIGHTS, f"{WEIGHTS} / np.mean(case['sample_weight'])", "weights"),
    "drops repeated rows": (
        RULES,
        f"w = w * np.isin(range(len(y)), np.unique(np.c_[X, y], axis=0, return_index=True)[1]); {RULES}",
        "ties",
    ),
    "no negative rule weights": ("(sign for _, _, sign in rules)", "(1 for _ in rules)", "large_support plain"),
    "drops small weights": ("if weight != 0", "if abs(weight) > 1e-3", "small_scale"),
    "absolute tolerance": ("1e-6 * costs.max() * step", "1e-6", "small_scale"),
    "stops early": ("range(20_000)", "range(60)", "tiny_lambda"),
    "standardises features": ("[tau_linear] * len(linear)", "list(tau_linear * X.std(axis=0)[linear])", "raw_scales"),
    "always linear": (LINEAR, "np.ones(d)", "rules_only"),
    "a list of flags is true": (LINEAR, 'np.full(d, bool(case["linear"]))', "some_linear"),
    "packs the linear weights": ("slopes[linear] =", "slopes[: len(linear)] =", "some_linear"),
    "no linear term, no rules": ("if intervals[j]]", f"if intervals[j] and {LINEAR}[j]]", "some_linear"),
    "ignores the length cost": (LENGTH, "0", "length_bounds"),
    "length cost from 1": (LENGTH, "extra * len(rule)", "length_bounds"),
    "length cost per bound": (LENGTH, f"extra * ({N_BOUNDS} - 1)", "length_bounds"),
    "length cost compounds": (LENGTH, "(1 + extra) ** (len(rule) - 1) - 1", "length_bounds"),
    "keeps the longest copy": ("in reversed(rules)", "in rules", "length_copies"),
    **{
        f"keeps the first copy in {order}": (
            RULES,
            f"rules = sorted(all_rules(case, X, w), key={key})",
            "length_copies",
        )
        for order, key in {
            "the order of the features": "lambda r: list(r[0].items())",
            "the order of the intervals": "lambda r: [r[0].get(j, (-INF, -INF)) for j in range(d)]",
            "the tree's order": "lambda r: [(-j, a, -b) for j, (a, b) in r[0].items()]",
            "the order of depth": "lambda r: sum(not a < c < b for j, (a, b) in r[0].items() for c in case['cuts'][j])",
        }.items()
    },
    "merges copies in groups": ("if tau_rule == 1:", "if True:", "group_copies"),
    "swaps the taus": ("extra, tau_rule, tau_linear =", "extra, tau_linear, tau_rule =", "group_taus"),
    "one tau": ("[tau_linear] * len", "[tau_rule] * len", "group_taus"),
    "groups by size": ("str(tuple(rule))", "str(len(rule))", "group_mixed"),
    "groups weighed by size": (
        "lam * group_costs",
        "lam * group_costs * np.bincount(groups)[groups] ** 0.5",
        "group_taus",
    ),
    "linear terms in groups": ("[0] * (1 + len(linear))", "[0] + [1 - tau_rule] * len(linear)", "group_taus"),
    "ignores signs": (" * (new * signs >= 0)", "", "monotone_signs"),
    "free linear terms": ('*np.array(case.get("monotone") or [0] * d)[linear]', "*[0] * len(linear)", "monotone_signs"),
    "allows mixed directions": (" or {-1, 1} <= signs:", ":", "monotone_bounds"),
    "no falling monotone rules": (SKIP, "or -1 in signs:", "monotone_bounds monotone_signs"),
}
