"""A backend that runs the paper's Algorithm 2 with no code from srfref, and the mistakes that can be planted in it.

As in `zoo`, a mistake replaces one piece of the source, and names the families meant to catch it.
"""

import inspect
import sys
from types import SimpleNamespace

import numpy as np
from scipy.optimize import brentq
from scipy.special import entr
from zoo import INF, answer_of, minimise, rule_json, slope

GAMMA = {"squared": 1, "logistic": 4, "squared_hinge": 0.5}
MARGIN = 1e-7  # for rounding: an active rule scores exactly its threshold


def read(case):
    kept, given = np.array(case["sample_weight"]) > 0, case["penalty"]["parameters"]
    p = SimpleNamespace(**case, name=case["loss"]["name"], lam=case["lambda"])
    p.X, p.y, p.w = (np.array(case[key])[kept] for key in ("X", "y", "sample_weight"))
    p.extra, p.tau, p.tau_linear = given.get("length_cost", 0), given.get("tau_rule", 1), given.get("tau_linear", 1)
    p.bins = np.column_stack([np.searchsorted(cuts, x) for cuts, x in zip(p.cuts, p.X.T, strict=True)])
    p.whole = np.array([(0, len(cuts) + 1) for cuts in p.cuts])
    p.linear = np.flatnonzero(np.broadcast_to(case["linear"], len(p.cuts)))
    p.L = p.X[:, p.linear] - p.X[:, p.linear].mean(axis=0)
    p.counts = np.maximum(np.floor(p.w), 1)
    return p


def closure(bins):
    return np.column_stack([bins.min(axis=0), bins.max(axis=0) + 1])


def enumerate_rules(p, theta, r):
    """Algorithm 1. Each rule comes with its box, features, column and threshold."""
    rules, n = [], len(theta)
    waiting = [(closure(p.bins) if p.closed else p.whole, np.ones(n, bool), 0, False)]
    while waiting:
        box, z, last, lower_changed = waiting.pop()
        features = tuple(np.flatnonzero((box != p.whole).any(axis=1)).tolist())
        if len(features) > (p.max_efs or INF) or p.counts @ z < p.min_support:
            continue
        threshold = p.tau + p.extra * max(len(features) - 1, 0)
        inside, m = theta[z], z.sum()
        score, positive, negative = inside.sum(), inside[inside > 0].sum(), -inside[inside < 0].sum()
        ss = abs(score) + r * np.sqrt(m * (1 - m / n))
        mss = max(positive, negative) + r * np.sqrt(m)
        if mss + MARGIN < threshold:
            continue
        if features and ss + MARGIN >= threshold:
            rules.append(SimpleNamespace(box=box, features=features, z=z, threshold=threshold))
        for j in range(last, len(box)):
            for side in (0,) if j == last and lower_changed else (0, 1):
                child = box.copy()
                child[j, side] += 1 - 2 * side
                rows = z & (child[j, 0] <= p.bins[:, j]) & (p.bins[:, j] < child[j, 1])
                if rows.any():
                    closed = closure(p.bins[rows]) if p.closed else child
                    if (closed[:j] == child[:j]).all():
                        waiting.append((closed, rows, j, side == 0))
    return rules


def groups_of(rules):
    return [[rule for rule in rules if rule.features == key] for key in dict.fromkeys(r.features for r in rules)]


def excess(scores, tau):
    return np.linalg.norm(np.maximum(np.abs(scores) - tau, 0))


def dual_norm(p, theta, group):
    scores = np.array([theta @ rule.z for rule in group])
    top = np.abs(scores).max()
    if p.tau == 1:
        return top / group[0].threshold
    return brentq(lambda nu: excess(scores / nu, p.tau) - (1 - p.tau), top / 2, 2 * top / p.tau, xtol=1e-14)


def penalty(p, linear, rules):
    of_groups = sum(np.linalg.norm([rule.weight for rule in group]) for group in groups_of(rules))
    of_rules = sum(rule.threshold * abs(rule.weight) for rule in rules)
    return p.tau_linear * np.abs(linear).sum() + of_rules + (1 - p.tau) * of_groups


def primal(p, f):
    if p.name == "logistic":
        return p.w @ np.logaddexp(0, -p.y * f)
    return p.w @ ((p.y - f) ** 2 / 2 if p.name == "squared" else np.maximum(1 - p.y * f, 0) ** 2)


def dual(p, residual):
    u = residual / p.w
    if p.name == "logistic":
        return p.w @ (entr(np.clip(u * p.y, 0, 1)) + entr(np.clip(1 - u * p.y, 0, 1)))
    return p.w @ (u * p.y - u**2 / (2 if p.name == "squared" else 4))


def safe_sphere(p, start):
    """Dual scaling and eq. 7, from the last solution."""
    f = start.f + brentq(lambda b: p.w @ slope(p.name, p.y, start.f + b), -300, 300, xtol=1e-18)
    raw = -p.w * slope(p.name, p.y, f) / p.lam
    of_linear = np.abs(raw @ p.L).max(initial=0) / p.tau_linear
    of_rules = max((dual_norm(p, raw, group) for group in groups_of(enumerate_rules(p, raw, 0))), default=0)
    theta = raw / max(1, of_linear, of_rules)
    P = primal(p, f) + p.lam * penalty(p, start.linear, start.rules)
    gap = max(P - dual(p, p.lam * theta), 0) + 1e-13 * P
    gamma = GAMMA[p.name] / p.w.max()
    return theta, np.sqrt(2 * gap / gamma) / p.lam


def passes_group_test(p, theta, r, group):
    """Eq. 21."""
    Z = np.column_stack([rule.z - rule.z.mean() for rule in group])
    scores, reach = theta @ Z, r * np.linalg.norm(Z, 2)
    top = np.abs(scores).max()
    bound = excess(scores, p.tau) + reach if top > p.tau else max(top + reach - p.tau, 0)
    return bound + MARGIN >= 1 - p.tau


def solve_restricted(p, usable, rules):
    """Eq. 12. Linear terms are scaled to the size of a rule, and under L1 equal columns are merged, for speed."""
    if p.tau == 1:
        rules = list({rule.z.tobytes(): rule for rule in sorted(rules, key=lambda rule: -rule.threshold)}.values())
    sizes = 2 * p.L.std(axis=0) + (p.L.std(axis=0) == 0)
    A = np.column_stack([np.ones(len(p.y)), p.L * usable / sizes, *(rule.z - rule.z.mean() for rule in rules)])
    costs = np.array([0, *p.tau_linear / sizes, *(rule.threshold for rule in rules)])
    groups = np.unique([""] * (1 + len(sizes)) + [str(rule.features) for rule in rules], return_inverse=True)[1]
    x = minimise(p.name, A, p.y, p.w, p.lam * costs, p.lam * (1 - p.tau) * (groups > 0), groups, 0)
    for rule, weight in zip(rules, x[1 + len(sizes) :], strict=True):
        rule.weight = weight
    return SimpleNamespace(f=A @ x, linear=x[1 : 1 + len(sizes)] / sizes, rules=[r for r in rules if r.weight])


def conditions(p, rule):
    return {j: tuple([-INF, *p.cuts[j], INF][k] for k in rule.box[j]) for j in rule.features}


def solve_path(cases):
    """Algorithm 2. Yield an answer to each case, with the rules that screening kept."""
    start = None
    for p in map(read, cases):
        start = start or SimpleNamespace(f=0 * p.y, linear=0, rules=[], kept=None, lam=None)
        theta, r = safe_sphere(p, start)
        kept = enumerate_rules(p, theta, r)
        kept = [rule for group in groups_of(kept) if passes_group_test(p, theta, r, group) for rule in group]
        usable = np.abs(theta @ p.L) + r * np.linalg.norm(p.L, axis=0) + MARGIN >= p.tau_linear
        start = solve_restricted(p, usable, kept)
        start.kept, start.lam = kept, p.lam
        slopes = np.zeros(len(p.cuts))
        slopes[p.linear] = start.linear
        intercept = np.mean(start.f - p.X @ slopes - sum(rule.weight * rule.z for rule in start.rules))
        weighted = [(conditions(p, rule), rule.weight) for rule in start.rules]
        yield answer_of(intercept, slopes, weighted) | {"kept": [rule_json(conditions(p, rule)) for rule in kept]}


SOURCE = inspect.getsource(sys.modules[__name__]).partition("\nSOURCE =")[0]
RADIUS, SCALE = "np.sqrt(2 * gap / gamma) / p.lam", "max(1, of_linear, of_rules)"
SS, SS_REACH = "ss + MARGIN >= threshold", "r * np.sqrt(m * (1 - m / n))"
MSS, MSS_REACH, ETA = "mss + MARGIN < threshold", "r * np.sqrt(m)", "max(positive, negative)"
GROUP, GROUP_REACH, SECOND = "bound + MARGIN >=", "r * np.linalg.norm(Z, 2)", "max(top + reach - p.tau, 0)"
LINEAR_REACH, PENALTY = "r * np.linalg.norm(p.L, axis=0)", "p.lam * penalty(p, start.linear, start.rules)"
SEARCH, SPHERE = "kept = enumerate_rules(p, theta, r)", "theta, r = safe_sphere(p, start)"
PATHS = "plain-*-6 rules_only-*-6 two_sided-*-4 tight_gap"

# What a factor is put on: the piece of the source, its replacement, and the families that are tight for it.
BOUNDS = {
    "the radius": (RADIUS, "{} * " + RADIUS, "tight_sphere"),
    "SS": (SS, "{} * " + SS, "tight_sums"),
    "the radius in SS": (SS_REACH, "{} * " + SS_REACH, "tight_sphere"),
    "the radius in SS of a linear term": (LINEAR_REACH, "{} * " + LINEAR_REACH, "tight_linear"),
    "mSS": (MSS, "{} * " + MSS, "tight_sums"),
    "the radius in mSS": (MSS_REACH, "{} * " + MSS_REACH, "tight_subtree"),
    "the dual scale": (SCALE, "max(1, {} * max(of_linear, of_rules))", "tight_scaling"),
    "the radius in SS under the group penalty": (
        SS_REACH,
        "({} if p.tau < 1 else 1) * " + SS_REACH,
        "tight_group_rule",
    ),
    "the group test": (GROUP, "{} * " + GROUP, "tight_group"),
    "the radius in its first branch": ("p.tau) + reach", "p.tau) + {} * reach", "tight_group"),
    "the radius in its second branch": ("top + reach", "top + {} * reach", "tight_group"),
}

MISTAKES = {
    "room for 1,024 candidates": (SEARCH, SEARCH + "[:1024]", "many_candidates"),
    "room for the 1,024 best candidates": (
        SEARCH,
        "kept = sorted(enumerate_rules(p, theta, r), key=lambda rule: -abs(theta @ rule.z))[:1024]",
        "many_candidates",
    ),
    # The sphere
    "radius 10% short": (RADIUS, f"0.9 * {RADIUS}", "tight_sphere"),
    "radius without the root of 2": ("2 * gap", "gap", "tight_sphere"),
    "radius without its root": (RADIUS, "2 * gap / gamma / p.lam**2", "tight_sphere"),
    "lambda under the root": (RADIUS, "np.sqrt(2 * gap / gamma / p.lam)", "tight_sphere"),
    "radius over lambda squared": (RADIUS, f"{RADIUS}**2", "tight_sphere"),
    "relative gap": ("2 * gap", "2 * gap / P", "tight_sphere"),
    "gamma upside down": ("GAMMA[p.name] /", "1 / GAMMA[p.name] /", "tight_sphere-squared_hinge"),
    "gamma of the logistic loss doubled": ('"logistic": 4', '"logistic": 8', "tight_sphere-logistic"),
    "gamma ignores weights": (" / p.w.max()", "", "tight_sphere"),
    "gamma from the mean weight": ("p.w.max()", "p.w.mean()", "tight_subtree"),
    "no dual scaling": (SCALE, "1", "tight_scaling"),
    "scaled by linear terms alone": (SCALE, "max(1, of_linear)", "tight_scaling"),
    "scaled by rules alone": (SCALE, "max(1, of_rules)", "tight_scaling"),
    "scaled by positive scores alone": ("np.abs(raw @ p.L)", "(raw @ p.L)", "tight_scaling"),
    "largest score for the epsilon-norm": (
        "    return brentq(lambda nu",
        "    return top or brentq(lambda nu",
        "tight_group_scaling",
    ),
    "scale with a feature too many": (
        "top / group[0].threshold",
        "top / (group[0].threshold + p.extra)",
        "tight_scaling",
    ),
    "scale ignores tau_linear": ("initial=0) / p.tau_linear", "initial=0)", "tight_group_scaling"),
    "scaled by rules on up to two features": (
        "enumerate_rules(p, raw, 0)",
        "[rule for rule in enumerate_rules(p, raw, 0) if len(rule.features) < 3]",
        "tight_long",
    ),
    "radius 10% short for closed rules": (RADIUS, f"(0.9 if p.closed else 1) * {RADIUS}", "tight_options"),
    # The bounds
    "SS 10% short on three features": (SS_REACH, f"(0.9 if len(features) > 2 else 1) * {SS_REACH}", "tight_long"),
    "linear terms with a weighted norm": (LINEAR_REACH, "r * np.sqrt(p.w @ p.L**2)", "tight_options"),
    "SS without the radius": (SS_REACH, "0", "tight_sphere"),
    "SS without the absolute value": ("abs(score) +", "score +", "tight_sums"),
    "SS with a misplaced root": (SS_REACH, "r * np.sqrt(m) * (1 - m / n)", "tight_sphere"),
    "SS with the deviation for the norm": (SS_REACH, f"{SS_REACH} / np.sqrt(n)", "tight_sphere"),
    "the strong rule for SS": (
        SS,
        "abs(score) + MARGIN >= threshold * (1 - 2 * r / np.linalg.norm(theta))",
        "tight_scaling",
    ),
    "mSS from the positive sum alone": (ETA, "positive", "tight_sums"),
    "mSS from the negative sum alone": (ETA, "negative", "tight_sums"),
    "mSS from the mean of the sums": (ETA, "(positive + negative) / 2", "tight_sums"),
    "mSS from the score": (ETA, "abs(score)", "tight_sums"),
    "SS in place of mSS": (MSS, "ss + MARGIN < threshold", "tight_sums"),
    "mSS without the radius": (MSS_REACH, "0", "tight_subtree"),
    "mSS with the centred norm": (MSS_REACH, SS_REACH, "tight_sphere"),
    "mSS against the next threshold": (MSS, f"{MSS} + p.extra", "tight_sums"),
    "mSS against 1 in place of tau": (MSS, "mss + MARGIN < max(threshold, 1)", "tight_group"),
    "SS against 1 in place of tau": (SS, "ss + MARGIN >= max(threshold, 1)", "tight_group"),
    "linear terms with a rule's norm": (LINEAR_REACH, "r * np.sqrt(len(p.y))", "tight_linear"),
    "linear terms against tau_rule": (">= p.tau_linear", ">= p.tau", "tight_linear"),
    "group test against tau": (">= 1 - p.tau", ">= p.tau * (p.tau < 1)", "tight_group"),
    "group test shrinks by 1 - tau": ("excess(scores, p.tau) +", "excess(scores, 1 - p.tau) +", "tight_group"),
    "group test with the longest column": (GROUP_REACH, "r * np.linalg.norm(Z, axis=0).max()", "tight_group"),
    "group test with its second branch alone": ("if top > p.tau", "if False", "tight_group"),
    # The tree
    "a discarded rule ends its branch": (
        "        for j in range(last",
        "        for j in () if features and not rules else range(last",
        "tight_sums",
    ),
    "a kept rule ends its branch": ("threshold=threshold))", "threshold=threshold)); continue", "two_sided"),
    "a feature is shrunk once": ("range(last, len(box))", "range(last + bool(features), len(box))", "two_sided"),
    "a lower bound bars later upper bounds": ("j == last and lower_changed", "lower_changed", "on_cut"),
    "a full rule is not shrunk": ("if rows.any():", "if rows.any() and len(features) != p.max_efs:", "two_sided"),
    "a move must drop a row": ("if rows.any():", "if 0 < rows.sum() < m:", "group_copies"),
    "the closure may move no later feature": (
        "closed[:j] == child[:j]",
        "np.delete(closed == child, j, 0)",
        "closed_limit closed_length",
    ),
    "the closure may not move its feature": (
        "closed[:j] == child[:j]",
        "closed[: j + 1] == child[: j + 1]",
        "closed_empty_bins",
    ),
    # The warm start
    "searches only among the last kept rules": (SEARCH, f"{SEARCH} if start.kept is None else start.kept", PATHS),
    "searches at the last lambda": (
        SPHERE,
        "theta, r = safe_sphere(SimpleNamespace(**vars(p) | {'lam': start.lam or p.lam}), start)",
        PATHS,
    ),
    "the dual at the last lambda": ("p.lam * theta", "(start.lam or p.lam) * theta", PATHS),
    "radius over the last lambda": (RADIUS, "np.sqrt(2 * gap / gamma) / (start.lam or p.lam)", "tight_sphere"),
    "warm radius 10% short": (RADIUS, f"(0.9 if start.lam else 1) * {RADIUS}", "tight_sphere"),
    "no scaling after the first step": (SCALE, f"(1 if start.lam else {SCALE})", "tight_scaling"),
    "scaled by the last step's rules": (
        "enumerate_rules(p, raw, 0)",
        "start.rules if start.lam else enumerate_rules(p, raw, 0)",
        "tight_scaling-*-9 tight_scaling-*-10 tight_long-*-9 tight_long-*-10",
    ),
    "gap without the penalty": (PENALTY, "0", PATHS),
    "gap without the linear terms": (PENALTY, "p.lam * penalty(p, 0, start.rules)", PATHS),
    "gap without the groups' norms": (" + (1 - p.tau) * of_groups", "", "tight_gap-*-[5-8]"),
    "gap without the length cost": ("rule.threshold * abs", "p.tau * abs", "tight_gap-*-[578]"),
}
