"""Prove, with no rounding error, how far a rule model's objective can be above the optimum over all rules.

    python exact.py PROBLEM.json ANSWER.json [TOLERANCE]

This file needs numpy and nothing else: copy it, read it and run it. It exits with 0 if it proves a relative gap of
at most TOLERANCE (1e-6), with 1 if it does not, and with 2 if it refuses the input.

The proof is weak duality (eq. 4 and 20 of arXiv:1810.01683v2). Take one number theta_i per row, and call z . theta
the *score* of a term with column z. If theta sums to zero and no score exceeds what the penalty allows, then every
model's objective is at least D = -sum_i w_i loss*(y_i, -lambda theta_i / w_i), where loss* is the convex conjugate.
Any theta will do, so floats may guess it. It is then rounded to integers, which makes every score exact, and divided
by a number that makes it feasible. A number in a file stands for the nearest double.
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
Features = tuple[int, ...]

EXACT = Context(prec=20_000, traps=[Inexact])  # sums and products of doubles fit; any rounding would raise
UP, DOWN = Context(prec=30, rounding=ROUND_CEILING), Context(prec=30, rounding=ROUND_FLOOR)
LOG_ERROR = Decimal("1e-26")  # per row: ln and exp are correctly rounded to 30 digits, on arguments of at most 2
MAX_CUTS = 5000
KEYS = "format version tags lambda loss penalty max_efs min_support closed linear cuts X y sample_weight reference"
PARAMETERS = {"l1": {"length_cost": 0.0}, "sparse_group": {"tau_rule": 0.8, "tau_linear": 0.8}}
exact: Any = np.frompyfunc(Decimal, 1, 1)  # a double is a finite decimal, so this loses nothing


class Refusal(ValueError):
    """The checker does not cover this input."""


def require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise Refusal(f"the exact checker cannot check {otherwise}")


def doubles(values: Any, name: str, *shape: int) -> Array:
    array = np.array(values, dtype=np.float64)
    require(array.shape == shape and np.isfinite(array).all(), f"{name} unless it is finite and of shape {shape}")
    return array


def integers(theta: Array) -> tuple[Array, Decimal]:
    """Integers that sum to zero and whose sizes sum to under 2^62, and their ratio to theta (about)."""
    shift = 61 - int(np.frexp(np.abs(theta).sum())[1])
    whole = np.ldexp(theta, shift).astype(np.int64)
    if excess := int(whole.sum()):
        heavy = np.sign(whole) == np.sign(excess)
        running = np.cumsum(whole[heavy]).astype(object)
        whole[heavy] = np.diff(running * (running[-1] - excess) // running[-1], prepend=0)  # shrink the heavier sign
    return whole, UP.power(2, shift)


def bounds_of(rule: dict[str, Any], n_features: int) -> tuple[tuple[float, float], ...]:
    given = {condition["feature"]: condition for condition in rule["conditions"]}
    require(len(given.keys() & range(n_features)) == len(rule["conditions"]), "a repeated or unknown feature in a rule")
    pairs = ((given.get(j, {}).get("lower"), given.get(j, {}).get("upper")) for j in range(n_features))
    return tuple((-np.inf if a is None else float(a), np.inf if b is None else float(b)) for a, b in pairs)


@cache
def intervals(n_bins: int) -> Array:
    """The lower and upper edge of every interval of a feature, but for the whole line."""
    pairs = np.transpose(np.triu_indices(n_bins + 1, 1))
    return pairs[pairs[:, 1] - pairs[:, 0] < n_bins]


class Space:
    """The rules of a problem. A *box* is a rule in terms of bins: it holds where box[0] <= bins < box[1]."""

    def __init__(self, problem: dict[str, Any]) -> None:
        n, d = np.shape(problem["X"])
        given = problem.get("sample_weight")
        w = doubles(np.ones(n) if given is None else given, "sample_weight", n)
        require(w.min() >= 0 and w.max() > 0, "row weights that are negative or all zero")
        self.kept = w > 0  # a row of weight zero does not exist
        self.X, self.w = doubles(problem["X"], "X", n, d)[self.kept], w[self.kept]
        self.repeats = np.array([max(int(weight), 1) for weight in self.w], dtype=object if w.max() > 1e9 else int)
        self.max_efs, self.min_support, self.closed = problem["max_efs"] or d, problem["min_support"], problem["closed"]
        self.monotone = np.sign(doubles(problem.get("monotone") or [0] * d, "monotone", d)).astype(int)
        self.linear = np.broadcast_to(np.array(problem["linear"], dtype=bool), d)
        cuts = [np.unique(doubles(values, "cuts", len(values))) for values in problem["cuts"]]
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

    def allows(self, boxes: Array, signs: Array) -> Array:
        """Whether each box may have a weight of this sign: all its bounds on monotone features must agree."""
        demand = signs[:, None] * self.monotone
        return ~(((boxes[:, 0] > 0) & (demand < 0)) | ((boxes[:, 1] < self.whole[1]) & (demand > 0))).any(axis=1)

    def admits(self, boxes: Array) -> Array:
        """Whether each box meets min_support and, if required, is closed: no bound can move in without losing a row."""
        inside = np.ones((len(boxes), len(self.w)), dtype=bool)
        for j in np.flatnonzero((boxes != self.whole).any(axis=(0, 1))).tolist():
            inside &= (boxes[:, 0, j, None] <= self.bins[j]) & (self.bins[j] < boxes[:, 1, j, None])
        admitted = inside @ self.repeats >= self.min_support
        for j, bins in enumerate(self.bins if self.closed else []):
            for end in (boxes[:, 0, j, None], boxes[:, 1, j, None] - 1):
                admitted &= (inside & (bins == end)).any(axis=1)
        self.spend(inside.size * (3 + len(self.bins) * bool(self.closed)))
        return admitted

    def search(self, theta: Array, floor: Callable[[Features], int]) -> Iterator[tuple[Features, Array, Array]]:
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

    def children(self, used: Features, boxes: Array, table: Array, floor: Callable[[Features], int]) -> Iterator[Any]:
        """Extend the boxes by each interval of each later feature. table[c, b] sums theta over cell c within box b."""
        first = used[-1] + 1 if used else 0
        rows, is_last = self.one_row_per_cell[first], len(used) + 1 == self.max_efs
        for j in range(first, len(self.bins)):
            features, n_bins, bins = (*used, j), int(self.whole[1, j]), self.bins[j, rows]
            if is_last:
                by_bin = np.array([table[bins == b].sum(axis=0, keepdims=True) for b in range(-1, n_bins)])
            else:
                by_bin = np.zeros((n_bins + 1, len(self.one_row_per_cell[j + 1]), len(boxes)), dtype=np.int64)
                by_bin[bins + 1, self.cells[j + 1][rows]] = table
                table, rows = by_bin.sum(axis=0), self.one_row_per_cell[j + 1]
            for b in range(n_bins):
                by_bin[b + 1] += by_bin[b]  # now the sum below each edge
            self.spend(table.size + by_bin.size + 10_000)
            step = max(1, 2**20 // by_bin[0].size)
            for start in range(0, len(intervals(n_bins)), step):
                part = intervals(n_bins)[start : start + step]
                sums = by_bin[part[:, 1]] - by_bin[part[:, 0]]  # intervals by cells by boxes
                scores = sums.sum(axis=1)
                # Meta safe screening: a smaller box keeps at best all cells of one sign, and none of the other.
                which, parent = np.nonzero((np.abs(sums).sum(axis=1) + np.abs(scores)) // 2 > floor(features))
                alive = boxes[parent]
                alive[:, :, j] = part[which]
                self.spend(2 * sums.size + 2 * alive.size + 30_000)
                yield features, alive, scores[which, parent]
                size = max(1, 2**21 // (sums.shape[1] * int(self.whole[1].max())))
                for k in range(0, 0 if is_last else len(alive), size):
                    tables = np.ascontiguousarray(sums[which[k : k + size], :, parent[k : k + size]].T)
                    yield from self.children(features, alive[k : k + size], tables, floor)


class Penalty:
    """The sum of threshold * |weight| over all terms, plus `radius` times the 2-norm of each group of rules."""

    def __init__(self, problem: dict[str, Any], space: Space) -> None:
        name, given = problem["penalty"]["name"], problem["penalty"].get("parameters") or {}
        require(name in PARAMETERS, f"the penalty {name!r}")
        require(set(given) <= set(PARAMETERS[name]), f"the parameters {given}")
        values = {key: Decimal(float(value)) for key, value in (PARAMETERS[name] | given).items()}
        self.length_cost = values.get("length_cost", Decimal(0))
        self.tau_rule, self.tau_linear = values.get("tau_rule", Decimal(1)), values.get("tau_linear", Decimal(1))
        require(self.length_cost >= 0 and 0 < self.tau_rule <= 1 and self.tau_linear > 0, f"the parameters {given}")
        self.space, self.radius = space, EXACT.subtract(1, self.tau_rule)
        self.column_of = problem.get("column_of") or range(len(space.bins))

    def group(self, features: Features) -> frozenset[int]:
        return frozenset(self.column_of[j] for j in features)

    def threshold(self, features: Features) -> Decimal:
        return EXACT.fma(self.length_cost, max(len(self.group(features)) - 1, 0), self.tau_rule)

    def value(self, linear: Array, rules: list[tuple[Features, Decimal]]) -> tuple[Decimal, Decimal]:
        """A lower and an upper bound, which differ only by the rounding of square roots."""
        with localcontext(EXACT):
            total, squares = self.tau_linear * np.abs(exact(linear)).sum(), defaultdict[Any, Decimal](Decimal)
            for features, weight in rules:
                total += self.threshold(features) * abs(weight)
                squares[self.group(features)] += weight * weight * bool(features)
            norms = self.radius * sum(map(UP.sqrt, squares.values()))
            return total + norms * (1 - LOG_ERROR), total + norms * (1 + LOG_ERROR)

    def feasible(self, guess: Array) -> Array:
        """Round `guess` to integers, and divide them by the least number that makes them feasible.

        No linear score may exceed tau_linear. In each group of rules, the amounts by which scores exceed their
        threshold may have a 2-norm of at most `radius`, which is 0 under L1. Scores of a forbidden sign are free.
        """
        (theta, divisor), space, groups = integers(guess), self.space, defaultdict[Any, list[int]](list)
        with localcontext(EXACT):
            as_decimals = exact(theta.astype(object))
            for j in np.flatnonzero(space.linear):
                score = (exact(space.X[:, j]) * as_decimals).sum()
                if score * int(space.monotone[j]) >= 0:
                    divisor = max(divisor, UP.divide(abs(score), self.tau_linear))
            found = space.search(theta, lambda on: min(int(self.threshold(on) * divisor), 2**62))  # rises with divisor
            for features, _, scores in found:
                highest = int(np.abs(scores).max(initial=0))
                divisor = max(divisor, UP.divide(highest, self.threshold(features) + self.radius))
                groups[self.group(features)] += np.abs(scores).tolist() if self.radius else []
            for scores in groups.values():
                divisor = self.fit_group(np.array(scores, dtype=object), divisor)
            return as_decimals * DOWN.divide(1, divisor)

    def fit_group(self, scores: Array, divisor: Decimal) -> Decimal:
        """Raise the divisor until the scores' excess over tau has a norm of at most 1 - tau (eq. 20, squared)."""
        while True:
            scores = scores[scores > self.tau_rule * divisor]
            excess = scores - self.tau_rule * divisor
            if (square := (excess * excess).sum()) <= (self.radius * divisor) ** 2:
                return divisor
            norm = UP.sqrt(square)  # a Newton step and a little more; only the test above has to be right
            step = UP.divide(norm - self.radius * divisor, self.radius + UP.divide(self.tau_rule * excess.sum(), norm))
            divisor = UP.fma(divisor, Decimal("1e-20"), divisor + abs(step))


class Checker:
    """Exact bounds on a model's objective and on the optimum."""

    def __init__(self, problem: dict[str, Any]) -> None:
        for key in set(problem) - {*KEYS.split(), "monotone", "names", "column_of"}:
            require(False, f"a problem with the key {key!r}")
        self.loss, given = problem["loss"]["name"], problem["loss"].get("parameters")
        require(self.loss in ("squared", "logistic", "squared_hinge") and not given, f"the loss {self.loss!r}")
        self.space = Space(problem)
        self.penalty, self.lam = Penalty(problem, self.space), Decimal(float(problem["lambda"]))
        require(self.lam.is_finite() and self.lam > 0, "a lambda that is not positive")
        self.y, self.w = exact(doubles(problem["y"], "y", len(problem["X"]))[self.space.kept]), exact(self.space.w)
        require(self.loss == "squared" or set(self.y) <= {-1, 1}, "labels other than -1 and 1")

    def read(self, answer: dict[str, Any]) -> tuple[Array, tuple[Decimal, Decimal], list[str]]:
        """The model's fitted values, bounds on its penalty, and its terms that the problem does not allow."""
        space, d = self.space, len(self.space.bins)
        linear = doubles(answer["linear"] or [0] * d, "linear", d)
        forbidden = ((linear != 0) & ~space.linear) | (linear * space.monotone < 0)
        outside, priced = [f"linear term {j}" for j in np.flatnonzero(forbidden)], []
        with localcontext(EXACT):
            weights = defaultdict[Any, Decimal](Decimal)  # a rule that is listed twice is one rule
            for rule in answer["rules"]:
                weights[bounds_of(rule, d)] += exact(doubles(rule["weight"], "a weight"))
            f = np.full(len(self.y), exact(doubles(answer["intercept"], "the intercept")))
            f += exact(space.X[:, linear != 0]) @ exact(linear[linear != 0])
            for bounds, weight in weights.items():
                features = tuple(j for j in range(d) if bounds[j] != (-np.inf, np.inf))
                inside = np.ones(len(f), dtype=bool)
                for j in features:
                    inside &= (bounds[j][0] < space.X[:, j]) & (space.X[:, j] <= bounds[j][1])
                f[inside] += weight
                priced.append((features, weight))
                if weight and features and not self.is_rule(bounds, len(features), 1 if weight > 0 else -1):
                    outside.append(f"rule with the bounds { {j: bounds[j] for j in features} }")
        return f, self.penalty.value(linear, priced), outside

    def is_rule(self, bounds: Any, size: int, sign: int) -> bool:
        """Whether these bounds, on `size` features, are a rule of the space that may have a weight of this sign."""
        pairs = list(zip(self.space.edges, bounds, strict=True))
        if size > self.space.max_efs or any(end not in edges for edges, ends in pairs for end in ends):
            return False
        box = np.array([[edges.index(end) for end in ends] for edges, ends in pairs]).T[None]
        return bool(self.space.allows(box, np.array([sign]))[0] and self.space.admits(box)[0])

    def primal(self, f: Array, penalty: tuple[Decimal, Decimal]) -> tuple[Decimal, Decimal]:
        """A lower and an upper bound on the objective of a model that `read` has read."""
        with localcontext(EXACT):
            if self.loss == "squared":
                losses = (self.y - f) ** 2 * Decimal("0.5")
            elif self.loss == "squared_hinge":
                losses = np.maximum(1 - self.y * f, 0) ** 2
            else:
                losses = np.array([max(-m, 0) + UP.ln(UP.add(1, UP.exp(-min(abs(m), 99)))) for m in self.y * f])
            total, error = self.w @ losses, LOG_ERROR * self.w.sum() * (self.loss == "logistic")
            return total - error + self.lam * penalty[0], total + error + self.lam * penalty[1]

    def dual(self, guess: Array) -> tuple[Decimal, Array]:
        """A lower bound on the optimum from any guess at theta, and the feasible point behind it."""
        guess = np.clip(np.nan_to_num(guess), -1e290, 1e290)
        if self.loss != "squared":
            guess = np.where(guess * self.y.astype(float) > 0, guess, 0.0)  # the conjugate is finite on this side only
        theta = self.penalty.feasible(guess)
        with localcontext(EXACT):
            if self.loss != "logistic":
                r, factor = self.lam * theta, 2 if self.loss == "squared" else 4
                return r @ self.y - sum(map(UP.divide, r * r, factor * self.w)), theta
            theta = theta * DOWN.divide(1, max(Decimal(1), *map(UP.divide, self.lam * theta * self.y, self.w)))
            shares = map(DOWN.divide, self.lam * theta * self.y, self.w)  # each lies in [0, 1]
            entropies = np.array([-sum(q * UP.ln(q) for q in (p, DOWN.subtract(1, p)) if q) for p in shares])
            return self.w @ entropies - LOG_ERROR * self.w.sum(), theta

    def own_guess(self, f: Array) -> Array:
        """The model's own dual point, -w loss'(y, f) / lambda (eq. 5)."""
        y, margin = self.y.astype(float), self.y.astype(float) * f.astype(float)
        slopes = {"squared_hinge": 2 * y * np.maximum(1 - margin, 0), "logistic": y * np.exp(-np.logaddexp(0, margin))}
        return self.space.w * slopes.get(self.loss, (self.y - f).astype(float)) / float(self.lam)


def main(problem_path: str, answer_path: str, tolerance: str = "1e-6") -> int:
    problem, answer = (json.loads(Path(path).read_bytes()) for path in (problem_path, answer_path))
    require((problem["format"], answer["format"]) == ("srfref-problem", "srfref-answer"), "files of these formats")
    require(problem["version"] in (1, 2) and answer["version"] == 1, "files of these versions")
    checker = Checker(problem)
    f, penalty, outside = checker.read(answer)
    if outside:
        print(f"not proved: the problem does not allow the model's {outside[0]}")
        return 1
    offered = [dual for dual in (answer.get("dual"), (problem.get("reference") or {}).get("dual")) if dual]
    guesses = [doubles(dual, "dual", len(problem["X"]))[checker.space.kept] for dual in offered]
    guesses.append(checker.own_guess(f))
    primal, dual = checker.primal(f, penalty)[1], max(Decimal(0), *(checker.dual(guess)[0] for guess in guesses))
    gap = UP.divide(UP.subtract(primal, dual), primal) if primal else Decimal(0)
    print(f"objective    <= {UP.plus(primal)}\noptimum      >= {DOWN.plus(dual)}")
    print(f"relative gap <= {Context(prec=3, rounding=ROUND_CEILING).plus(gap):e}")
    if checker.loss == "squared" and len(set(checker.y)) == 1 and primal <= checker.w @ checker.y**2 / 10**24 / 2:
        print("proved right to 12 digits; the target is constant, so the optimum is 0 and no gap is relatively small")
        return 0
    proved = gap <= Decimal(tolerance)
    print("proved" if proved else "not proved: the model is not optimal, or the answer needs a better 'dual'")
    return 0 if proved else 1


if __name__ == "__main__":
    try:
        require(len(sys.argv) in (3, 4), "these arguments; usage: python exact.py PROBLEM.json ANSWER.json [TOLERANCE]")
        sys.exit(main(*sys.argv[1:]))
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        print(f"refused: {error if isinstance(error, Refusal | OSError) else repr(error)}", file=sys.stderr)
        sys.exit(2)
