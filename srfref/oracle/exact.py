"""Prove, with no rounding error, how far a rule model's objective can be above the optimum over all rules.

    python exact.py PROBLEM.json ANSWER.json [TOLERANCE]

This file needs numpy and nothing else: copy it, read it and run it. It exits with 0 if it proves a relative gap of
at most TOLERANCE (1e-6), with 1 if it does not, and with 2 if it refuses the input.

The proof is weak duality (eq. 4 and 20 of arXiv:1810.01683v2). Take one number theta_i per row, and call z . theta
the *score* of a term with column z. If theta sums to zero and no score exceeds what the penalty allows, then every
model's objective is at least

    D = -sum_i w_i loss*(y_i, -lambda theta_i / w_i) - lambda theta . offset,

where loss* is the convex conjugate. Any theta will do, so floats may guess it. It is then rounded to integers, which
makes every score exact, and divided by a number that makes it feasible. A number in a file stands for the nearest
double. The parts below are the files, the rules, the penalty, the two bounds, and the verdict.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal, Inexact, localcontext
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

Array = Any  # of doubles, of int64 or of Decimal objects
Json = dict[str, Any]
Features = tuple[int, ...]
Floor = Callable[[Features], int]

EXACT = Context(prec=20_000, traps=[Inexact])  # sums and products of doubles fit; any rounding would raise
UP = Context(prec=30, rounding=ROUND_CEILING)
DOWN = Context(prec=30, rounding=ROUND_FLOOR)
LOG_ERROR = Decimal("1e-26")  # per row: ln and exp are correctly rounded to 30 digits, on arguments of at most 2
exact: Any = np.frompyfunc(Decimal, 1, 1)  # a double is a finite decimal, so this loses nothing

# The files. In a form, a type stands for a value, [form] for a list, a tuple for a choice, and "key?" may be left out.

COMPONENT = {"name": str, "parameters?": dict}
PROBLEM_1 = {
    "format": str,
    "version": int,
    "tags?": [str],
    "lambda": float,
    "loss": COMPONENT,
    "penalty": COMPONENT,
    "max_efs": (None, int),
    "min_support": int,
    "closed": bool,
    "linear": (bool, [bool]),
    "cuts": [[float]],
    "X": [[float]],
    "y": [float],
    "sample_weight?": [float],
    "reference?": {"objective": float, "fitted": [float], "dual": [float]},
}
PROBLEM_2 = PROBLEM_1 | {"monotone?": [float], "names?": [str], "column_of?": [int]}
PROBLEM_3 = PROBLEM_2 | {"offset?": [float], "interactions?": [[int]]}
CONDITIONS = [{"feature": int, "lower?": float, "upper?": float}]
ANSWER_1 = {
    "format": str,
    "version": int,
    "intercept": float,
    "linear": [float],
    "rules": [{"weight": float, "conditions": CONDITIONS}],
    "objective?": float,
    "dual?": [float],
    "kept?": [{"conditions": CONDITIONS}],
}
LOSSES = ("squared", "logistic", "squared_hinge")
PARAMETERS = {"l1": {"length_cost": 0.0}, "sparse_group": {"tau_rule": 0.8, "tau_linear": 0.8}}
MAX_BYTES = 64 * 2**20
MAX_BOUNDS = 20_000_000  # rules times features in an answer
MAX_CUTS = 5000


class Refusal(ValueError):
    """The checker does not cover this input."""


def require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise Refusal(f"the exact checker cannot check {otherwise}")


def load(path: str, kind: str, *forms: Json) -> Json:
    """A file of this kind that has the form of its version."""
    with Path(path).open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    require(len(data) <= MAX_BYTES, "a file of over 64 MiB")
    content: Json = json.loads(data, object_pairs_hook=without_repeats)
    require(type(content) is dict and content.get("format") == kind, f"{path}, which is no {kind} file")
    require(content.get("version") in range(1, len(forms) + 1), f"this version of {kind}")
    check_form(content, forms[int(content["version"]) - 1], kind)
    return content


def without_repeats(pairs: list[tuple[str, Any]]) -> Json:
    require(len(dict(pairs)) == len(pairs), "a file with a repeated key")
    return dict(pairs)


def check_form(value: Any, form: Any, place: str) -> None:
    if isinstance(form, tuple):
        form = form[0] if is_kind(value, form[0]) else form[1]
    if not is_kind(value, form):
        require(False, f"{place} with the value {value!r:.40}")
    if isinstance(form, list):
        for item in value:
            check_form(item, form[0], place)
    if isinstance(form, dict):
        for key in value:
            require(key in (known.rstrip("?") for known in form), f"{place} with the unknown key {key!r:.40}")
        for known, part in form.items():
            key = known.rstrip("?")
            if key == known or value.get(key) is not None:
                require(key in value, f"{place} without the key {key!r}")
                check_form(value[key], part, f"{place}.{key}")


def is_kind(value: Any, form: Any) -> bool:
    if form is float:
        return type(value) in (int, float) and abs(value) <= sys.float_info.max
    if form is int:
        return type(value) is int or (type(value) is float and value.is_integer())
    return type(value) is (form if isinstance(form, type) else type(form))


def doubles(problem: Json, key: str, *shape: int, default: float | None = None) -> Array:
    given = problem.get(key)
    array = np.array(np.full(shape, default) if given is None else given, dtype=np.float64)
    require(array.shape == shape, f"{key} unless it has the shape {shape}")
    require((np.abs(array) <= 1e100).all(), f"{key} with values beyond 1e100")
    return array


def bounds_of(rule: Json, n_features: int) -> tuple[tuple[float, float], ...]:
    """The rule's lower and upper bound on every feature."""
    given = {}
    for condition in rule["conditions"]:
        j = int(condition["feature"])
        lower = -np.inf if condition.get("lower") is None else float(condition["lower"])
        upper = np.inf if condition.get("upper") is None else float(condition["upper"])
        require(0 <= j < n_features and j not in given, "a repeated or unknown feature in a rule")
        require(lower < upper, "a condition whose lower bound is not under its upper bound")
        given[j] = (lower, upper)
    return tuple(given.get(j, (-np.inf, np.inf)) for j in range(n_features))


# The rules


def integers(theta: Array) -> tuple[Array, Decimal]:
    """Integers that sum to zero and whose sizes sum to under 2^62, and their ratio to theta (about)."""
    shift = 61 - int(np.frexp(np.abs(theta).sum())[1])
    whole = np.ldexp(theta, shift).astype(np.int64)
    if excess := int(whole.sum()):
        heavy = np.sign(whole) == np.sign(excess)
        running = np.cumsum(whole[heavy]).astype(object)
        whole[heavy] = np.diff(running * (running[-1] - excess) // running[-1], prepend=0)  # shrink the heavier sign
    return whole, UP.power(2, shift)


@cache
def intervals(n_bins: int) -> Array:
    """The lower and upper edge of every interval of a feature, but for the whole line."""
    pairs = np.transpose(np.triu_indices(n_bins + 1, 1))
    return pairs[pairs[:, 1] - pairs[:, 0] < n_bins]


class ExactSpace:
    """The rules of a problem. A *box* is a rule in terms of bins: it holds where box[0] <= bins < box[1]."""

    def __init__(self, problem: Json) -> None:
        n, d = len(problem["X"]), len(problem["cuts"])
        require(n and d, "a problem without rows or features")
        w = doubles(problem, "sample_weight", n, default=1)
        require(w.min() >= 0 and 1e-50 < w.max() < 1e50, "row weights that are negative, or all tiny, or huge")
        self.kept = w > 0  # a row of weight zero does not exist
        self.w = w[self.kept]
        self.X = doubles(problem, "X", n, d)[self.kept]
        self.repeats = np.array([max(int(weight), 1) for weight in self.w], dtype=object if w.max() > 1e9 else int)
        self.read_limits(problem, d)
        self.read_columns(problem, d)

        cuts = [np.unique(np.array(values, dtype=np.float64)) for values in problem["cuts"]]
        require(max(map(len, cuts)) <= MAX_CUTS, f"a feature with more than {MAX_CUTS:,} cuts")
        self.edges = [[-np.inf, *values.tolist(), np.inf] for values in cuts]
        self.bins = np.array([np.searchsorted(c, x) for c, x in zip(cuts, self.X.T, strict=True)])  # features by rows
        self.whole = np.array([[0] * d, [len(values) + 1 for values in cuts]], dtype=np.int16)
        # Rows with the same bins in feature j and all later ones share a *cell*, numbered in cells[j].
        self.cells = [np.zeros(len(self.w), dtype=np.int64)]
        for bins in self.bins[::-1]:
            self.cells.insert(0, np.unique(bins * len(bins) + self.cells[0], return_inverse=True)[1])
        self.one_row_per_cell = [np.unique(cells, return_index=True)[1] for cells in self.cells]
        self.spend: Callable[[int], None] = lambda work: None  # a caller may count the work here, and raise

    def read_limits(self, problem: Json, d: int) -> None:
        self.max_efs = d if problem["max_efs"] is None else int(problem["max_efs"])
        self.min_support = int(problem["min_support"])
        require(self.max_efs >= 1, "a max_efs under 1")
        require(1 <= self.min_support <= sys.float_info.max, "a min_support under 1, or beyond all doubles")
        self.closed = problem["closed"]
        require(np.shape(problem["linear"]) in ((), (d,)), "linear unless it has one flag, or one for each feature")
        self.linear = np.broadcast_to(problem["linear"], d)
        monotone = doubles(problem, "monotone", d, default=0)
        require(set(monotone) <= {-1, 0, 1}, "monotone with other values than -1, 0 and 1")
        self.monotone = monotone.astype(int)

    def read_columns(self, problem: Json, d: int) -> None:
        """Several features may encode one column. A rule's columns must all be in one of the `interactions`."""
        names, column_of, interactions = (problem.get(key) for key in ("names", "column_of", "interactions"))
        columns = set(range(d if names is None else len(names)))
        self.column_of = range(d) if column_of is None else column_of
        require(len(columns) == d if column_of is None else names is not None, "names that do not fit the features")
        require(len(self.column_of) == d and set(self.column_of) <= columns, "a feature that has no column")
        self.interactions = [columns] if interactions is None else [set(allowed) for allowed in interactions]
        require(all(allowed <= columns for allowed in self.interactions), "interactions of unknown columns")

    def columns(self, features: Features) -> frozenset[int]:
        return frozenset(self.column_of[j] for j in features)

    def joins(self, features: Features) -> bool:
        """Whether a rule may have these features. If not, no rule may have these and more."""
        columns = self.columns(features)
        return len(features) <= self.max_efs and any(columns <= allowed for allowed in self.interactions)

    def allows(self, boxes: Array, signs: Array) -> Array:
        """Whether each box may have a weight of this sign: all its bounds on monotone features must agree."""
        demand = signs[:, None] * self.monotone
        has_lower = boxes[:, 0] > 0
        has_upper = boxes[:, 1] < self.whole[1]
        return ~((has_lower & (demand < 0)) | (has_upper & (demand > 0))).any(axis=1)

    def admits(self, boxes: Array) -> Array:
        """Whether each box meets min_support and, if required, is closed: no bound can move in without losing a row."""
        inside = np.ones((len(boxes), len(self.w)), dtype=bool)
        for j in np.flatnonzero((boxes != self.whole).any(axis=(0, 1))).tolist():
            inside &= (boxes[:, 0, j, None] <= self.bins[j]) & (self.bins[j] < boxes[:, 1, j, None])
        admitted = inside @ self.repeats >= self.min_support
        self.spend(3 * inside.size)
        if self.closed:
            for j, bins in enumerate(self.bins):
                for end in (boxes[:, 0, j, None], boxes[:, 1, j, None] - 1):
                    admitted &= (inside & (bins == end)).any(axis=1)
            self.spend(len(self.bins) * inside.size)
        return admitted

    def has_rule(self, bounds: Any, features: Features, sign: int) -> bool:
        """Whether these bounds, on these features, are a rule that may have a weight of this sign."""
        pairs = list(zip(self.edges, bounds, strict=True))
        if not self.joins(features) or any(end not in edges for edges, ends in pairs for end in ends):
            return False
        box = np.array([[edges.index(end) for end in ends] for edges, ends in pairs]).T[None]
        return bool(self.allows(box, np.array([sign]))[0] and self.admits(box)[0])

    def search(self, theta: Array, floor: Floor) -> Iterator[tuple[Features, Array, Array]]:
        """Yield features, boxes and scores for all rules that may have their score's sign and |score| > floor.

        The floor may rise during the search. It must not fall when a feature is added.
        """
        table = np.zeros((len(self.one_row_per_cell[0]), 1), dtype=np.int64)
        np.add.at(table[:, 0], self.cells[0], theta)
        for features, boxes, scores in self.children((), self.whole[None], table, floor):
            order = np.argsort(-np.abs(scores), kind="stable")
            order = order[self.allows(boxes[order], np.sign(scores[order]))]
            while len(order := order[np.abs(scores[order]) > floor(features)]):
                some, order = order[:256], order[256:]
                if self.min_support > 1 or self.closed:  # otherwise a score other than zero shows a row inside
                    some = some[self.admits(boxes[some])]
                yield features, boxes[some], scores[some]

    def children(self, used: Features, boxes: Array, table: Array, floor: Floor) -> Iterator[Any]:
        """Extend the boxes by each later feature. table[c, b] is the sum of theta over cell c within box b."""
        first = used[-1] + 1 if used else 0
        rows = self.one_row_per_cell[first]
        for j in range(first, len(self.bins)):
            n_bins = int(self.whole[1, j])
            bins = self.bins[j, rows]
            if len(used) + 1 == self.max_efs:  # no feature will follow, so cells need not be told apart
                by_bin = np.array([table[bins == b].sum(axis=0, keepdims=True) for b in range(-1, n_bins)])
            else:
                by_bin = np.zeros((n_bins + 1, len(self.one_row_per_cell[j + 1]), len(boxes)), dtype=np.int64)
                by_bin[bins + 1, self.cells[j + 1][rows]] = table
                table = by_bin.sum(axis=0)
                rows = self.one_row_per_cell[j + 1]
            for b in range(n_bins):
                by_bin[b + 1] += by_bin[b]  # now the sum below each edge
            self.spend(table.size + by_bin.size + 10_000)
            if self.joins((*used, j)):
                yield from self.bounded((*used, j), boxes, by_bin, floor)

    def bounded(self, features: Features, boxes: Array, below: Array, floor: Floor) -> Iterator[Any]:
        """The boxes with each interval of the last feature, and their children. It works in batches, to save memory."""
        pairs = intervals(len(below) - 1)
        step = max(1, 2**20 // below[0].size)
        for start in range(0, len(pairs), step):
            part = pairs[start : start + step]
            sums = below[part[:, 1]] - below[part[:, 0]]  # intervals by cells by boxes
            scores = sums.sum(axis=1)
            # Meta safe screening: a smaller box keeps at best all cells of one sign, and none of the other.
            best_inside = (np.abs(sums).sum(axis=1) + np.abs(scores)) // 2
            which, parent = np.nonzero(best_inside > floor(features))
            alive = boxes[parent]
            alive[:, :, features[-1]] = part[which]
            self.spend(2 * sums.size + 2 * alive.size + 30_000)
            yield features, alive, scores[which, parent]
            if len(features) < self.max_efs:
                size = max(1, 2**21 // (sums.shape[1] * int(self.whole[1].max())))
                for k in range(0, len(alive), size):
                    table = np.ascontiguousarray(sums[which[k : k + size], :, parent[k : k + size]].T)
                    yield from self.children(features, alive[k : k + size], table, floor)


# The penalty


class ExactPenalty:
    """The sum of threshold * |weight| over all terms, plus `radius` times the 2-norm of each group of rules."""

    def __init__(self, problem: Json, space: ExactSpace) -> None:
        name = problem["penalty"]["name"]
        given = problem["penalty"].get("parameters") or {}
        require(name in PARAMETERS, f"the penalty {name!r}")
        values = {"length_cost": 0.0, "tau_rule": 1.0, "tau_linear": 1.0} | PARAMETERS[name]
        for key, value in given.items():
            require(key in PARAMETERS[name] and is_kind(value, float), f"the parameters {given}")
            values[key] = float(value)
        self.length_cost = Decimal(values["length_cost"])
        self.tau_rule = Decimal(values["tau_rule"])
        self.tau_linear = Decimal(values["tau_linear"])
        require(self.length_cost >= 0 and 0 < self.tau_rule <= 1 and self.tau_linear > 0, f"the parameters {given}")
        self.radius = EXACT.subtract(1, self.tau_rule)
        self.space = space

    def threshold(self, features: Features) -> Decimal:
        further_columns = max(len(self.space.columns(features)) - 1, 0)
        return EXACT.fma(self.length_cost, further_columns, self.tau_rule)

    def value(self, linear: Array, rules: list[tuple[Features, Decimal]]) -> tuple[Decimal, Decimal]:
        """A lower and an upper bound, which differ only by the rounding of square roots."""
        squares = defaultdict[Any, Decimal](Decimal)
        with localcontext(EXACT):
            total = self.tau_linear * np.abs(exact(linear)).sum()
            for features, weight in rules:
                total += self.threshold(features) * abs(weight)
                if features:
                    squares[self.space.columns(features)] += weight * weight
            norms = self.radius * sum(map(UP.sqrt, squares.values()))
            return total + norms * (1 - LOG_ERROR), total + norms * (1 + LOG_ERROR)

    def feasible(self, guess: Array) -> Array:
        """Round `guess` to integers, and divide them by the least number that makes them feasible.

        No linear score may exceed tau_linear. In each group of rules, the amounts by which scores exceed their
        threshold may have a 2-norm of at most `radius`, which is 0 under L1. Scores of a forbidden sign are free.
        """
        space = self.space
        theta, divisor = integers(guess)
        groups = defaultdict[Any, list[int]](list)

        def floor(features: Features) -> int:  # rises with the divisor
            return min(int(self.threshold(features) * divisor), 2**62)

        with localcontext(EXACT):
            as_decimals = exact(theta.astype(object))
            for j in np.flatnonzero(space.linear):
                score = (exact(space.X[:, j]) * as_decimals).sum()
                if score * int(space.monotone[j]) >= 0:
                    divisor = max(divisor, UP.divide(abs(score), self.tau_linear))
            for features, _, scores in space.search(theta, floor):
                highest = int(np.abs(scores).max(initial=0))
                divisor = max(divisor, UP.divide(highest, self.threshold(features) + self.radius))
                if self.radius:
                    groups[space.columns(features)] += np.abs(scores).tolist()
            for scores in groups.values():
                divisor = self.fit_group(np.array(scores, dtype=object), divisor)
            return as_decimals * DOWN.divide(1, divisor)

    def fit_group(self, scores: Array, divisor: Decimal) -> Decimal:
        """Raise the divisor until the scores' excess over tau has a norm of at most 1 - tau (eq. 20, squared)."""
        while True:
            scores = scores[scores > self.tau_rule * divisor]
            excess = scores - self.tau_rule * divisor
            square = (excess * excess).sum()
            if square <= (self.radius * divisor) ** 2:
                return divisor
            # A Newton step and a little more. Only the test above has to be right.
            norm = UP.sqrt(square)
            slope = self.radius + UP.divide(self.tau_rule * excess.sum(), norm)
            step = UP.divide(norm - self.radius * divisor, slope)
            divisor = UP.fma(divisor, Decimal("1e-20"), divisor + abs(step))


# The two bounds


class Checker:
    """Exact bounds on a model's objective and on the optimum."""

    def __init__(self, problem: Json) -> None:
        for key in problem:
            require(key in PROBLEM_3 or f"{key}?" in PROBLEM_3, f"a problem with the key {key!r}")
        self.loss = problem["loss"]["name"]
        require(self.loss in LOSSES and not problem["loss"].get("parameters"), f"the loss {self.loss!r}")
        self.space = ExactSpace(problem)
        self.penalty = ExactPenalty(problem, self.space)
        self.lam = Decimal(float(problem["lambda"]))
        require(self.lam > 0, "a lambda that is not positive")
        n, kept = len(problem["X"]), self.space.kept
        y = doubles(problem, "y", n)
        require(not 0 < np.ptp(y) < 1e-100, "targets that vary by less than 1e-100")
        require(self.loss == "squared" or set(y[kept]) == {-1, 1}, "labels unless they are -1 and 1, and both occur")
        self.y = exact(y[kept])
        self.offset = exact(doubles(problem, "offset", n, default=0)[kept])
        self.w = exact(self.space.w)

    def read(self, answer: Json) -> tuple[Array, tuple[Decimal, Decimal], list[str]]:
        """The model's fitted values with the offset, bounds on its penalty, and its terms that are not allowed."""
        space, d = self.space, len(self.space.bins)
        require(len(answer["linear"]) in (0, d), "linear weights unless there is one for each feature")
        linear = np.array(answer["linear"] or [0] * d, dtype=np.float64)
        used = linear != 0
        forbidden = (used & ~space.linear) | (linear * space.monotone < 0)
        outside = [f"linear term {j}" for j in np.flatnonzero(forbidden)]
        weights = defaultdict[Any, Decimal](Decimal)  # a rule that is listed twice is one rule
        priced = []
        with localcontext(EXACT):
            for rule in answer["rules"]:
                weights[bounds_of(rule, d)] += Decimal(float(rule["weight"]))
            f = self.offset + Decimal(float(answer["intercept"])) + exact(space.X[:, used]) @ exact(linear[used])
            for bounds, weight in weights.items():
                features = tuple(j for j in range(d) if bounds[j] != (-np.inf, np.inf))
                inside = np.ones(len(f), dtype=bool)
                for j in features:
                    inside &= (bounds[j][0] < space.X[:, j]) & (space.X[:, j] <= bounds[j][1])
                f[inside] += weight
                priced.append((features, weight))
                if weight and features and not space.has_rule(bounds, features, 1 if weight > 0 else -1):
                    outside.append(f"rule with the bounds { {j: bounds[j] for j in features} }")
        return f, self.penalty.value(linear, priced), outside

    def primal(self, f: Array, penalty: tuple[Decimal, Decimal]) -> tuple[Decimal, Decimal]:
        """A lower and an upper bound on the objective of a model that `read` has read."""
        error = Decimal(0)
        with localcontext(EXACT):
            if self.loss == "squared":
                losses = (self.y - f) ** 2 * Decimal("0.5")
            elif self.loss == "squared_hinge":
                losses = np.maximum(1 - self.y * f, 0) ** 2
            else:
                losses = np.array([max(-m, 0) + UP.ln(UP.add(1, UP.exp(-min(abs(m), 99)))) for m in self.y * f])
                error = LOG_ERROR * self.w.sum()
            total = self.w @ losses
            return total - error + self.lam * penalty[0], total + error + self.lam * penalty[1]

    def dual(self, guess: Array) -> tuple[Decimal, Array]:
        """A lower bound on the optimum from any guess at theta, and the feasible point behind it."""
        guess = np.clip(np.nan_to_num(guess), -1e290, 1e290)
        if self.loss != "squared":
            guess = np.where(guess * self.y.astype(float) > 0, guess, 0.0)  # the conjugate is finite on this side only
        theta = self.penalty.feasible(guess)
        with localcontext(EXACT):
            if self.loss == "logistic":
                largest_share = max(map(UP.divide, self.lam * theta * self.y, self.w))
                theta = theta * DOWN.divide(1, max(Decimal(1), largest_share))
                shares = map(DOWN.divide, self.lam * theta * self.y, self.w)  # each now lies in [0, 1]
                entropies = np.array([-sum(q * UP.ln(q) for q in (p, DOWN.subtract(1, p)) if q) for p in shares])
                value = self.w @ entropies - LOG_ERROR * self.w.sum()
            else:
                residual = self.lam * theta
                factor = 2 if self.loss == "squared" else 4
                value = residual @ self.y - sum(map(UP.divide, residual * residual, factor * self.w))
            return value - self.lam * (theta @ self.offset), theta

    def own_guess(self, f: Array) -> Array:
        """The model's own dual point, -w loss'(y, f) / lambda (eq. 5)."""
        y = self.y.astype(float)
        if self.loss == "squared":
            slopes = (self.y - f).astype(float)
        elif self.loss == "squared_hinge":
            slopes = 2 * y * np.maximum(1 - y * f.astype(float), 0)
        else:
            slopes = y * np.exp(-np.logaddexp(0, y * f.astype(float)))
        return self.space.w * slopes / float(self.lam)

    def negligible(self, has_terms: bool, tolerance: Decimal) -> Decimal:
        """With a constant target the optimum is 0. This is an objective that shows every row right to 12 digits.

        Without terms, all rows have the same error. With terms, the whole error could be on the lightest row.
        """
        with localcontext(EXACT):
            targets = set(self.y - self.offset)
            if self.loss != "squared" or len(targets) > 1:
                return Decimal(0)
            error = targets.pop() * min(tolerance, Decimal("1e-12"))
            weight: Decimal = self.w.min() if has_terms else self.w.sum()
            return weight * Decimal(error) ** 2 * Decimal("0.5")


# The verdict


def main(problem_path: str, answer_path: str, tolerance: str = "1e-6") -> int:
    tol = Decimal(tolerance)
    require(tol.is_finite() and tol > 0, "to a tolerance that is not positive")
    problem = load(problem_path, "srfref-problem", PROBLEM_1, PROBLEM_2, PROBLEM_3)
    answer = load(answer_path, "srfref-answer", ANSWER_1)
    checker = Checker(problem)
    n, d = len(problem["X"]), len(problem["cuts"])
    screened = answer.get("kept") or []
    require((len(answer["rules"]) + len(screened)) * d <= MAX_BOUNDS, "so many rules")
    for rule in screened:
        bounds_of(rule, d)
    require(answer.get("dual") is None or len(answer["dual"]) == n, "a dual point without one entry for each row")

    f, penalty, outside = checker.read(answer)
    if outside:
        print(f"not proved: the problem does not allow the model's {outside[0]}")
        return 1
    guesses = [checker.own_guess(f)]
    for offered in (answer.get("dual"), (problem.get("reference") or {}).get("dual")):
        if offered is not None and len(offered) == n:
            guesses.append(np.array(offered, dtype=np.float64)[checker.space.kept])
    primal = checker.primal(f, penalty)[1]
    dual = max(Decimal(0), *(checker.dual(guess)[0] for guess in guesses))  # no objective is negative
    gap = UP.divide(UP.subtract(primal, dual), primal) if primal else Decimal(0)
    print(f"objective    <= {UP.plus(primal)}")
    print(f"optimum      >= {DOWN.plus(dual)}")
    print(f"relative gap <= {Context(prec=3, rounding=ROUND_CEILING).plus(gap):e}")
    if answer.get("kept") is not None:
        print("the rules in 'kept' play no part in this proof; 'srfref verify' audits them")

    negligible = checker.negligible(penalty[1] > 0, tol)
    claim = answer.get("objective")
    if claim is not None and abs(Decimal(float(claim)) - primal) > max(tol * primal, negligible):
        print(f"not proved: the answer claims the objective {claim!r}, which is not that of its model")
        return 1
    if gap <= tol:
        print("proved")
        return 0
    if primal <= negligible:
        print("proved right to 12 digits; the target is constant, so the optimum is 0 and no gap is relatively small")
        return 0
    print("not proved: the model is not optimal, or the answer needs a better 'dual'")
    return 1


if __name__ == "__main__":
    try:
        require(len(sys.argv) in (3, 4), "these arguments; usage: python exact.py PROBLEM.json ANSWER.json [TOLERANCE]")
        sys.exit(main(*sys.argv[1:]))
    except (OSError, ValueError, ArithmeticError, RecursionError) as error:
        print(f"refused: {error if isinstance(error, Refusal | OSError) else repr(error)}", file=sys.stderr)
        sys.exit(2)
