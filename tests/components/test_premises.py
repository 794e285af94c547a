"""What a penalty sees of the user's columns, and the broken promises that a fit refuses."""

import copy
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from generators import NonNegative, seeded
from sklearn.linear_model import Lasso

import srfref
from srfref.losses import Squared
from srfref.penalties import L1, SparseGroup, soft_threshold


def priced(thresholds):
    return type("Priced", (L1,), {"thresholds": lambda self, terms: thresholds(terms)})()


def test_terms_are_described_by_the_users_columns():
    problem = seeded(d=4, names=["unused", "age", "city"], column_of=[2, 1, 2, 2])
    terms = problem.terms_of(np.array([[1, 0, 1, 0], [0, 0, 0, 1], [1, 1, 0, 0]], dtype=bool), np.array([0, 2]))
    assert terms.names == problem.names == ("unused", "age", "city")
    assert terms.features.tolist() == [[False, False, True]] * 4 + [[False, True, True]]
    assert terms.size.tolist() == [1, 1, 1, 1, 2]
    assert sorted(group.tolist() for group in terms.groups) == [[0], [1], [2, 3], [4]]
    assert terms.uses("age").tolist() == terms.uses(1).tolist() == [False] * 4 + [True]
    assert terms[np.array([4, 0])].features.tolist() == [[False, True, True], [False, False, True]]
    for unknown in ("town", 3, 1.0):
        with pytest.raises(ValueError, match=f"column {unknown!r}, but the 3 columns are 'unused', 'age', 'city'"):
            terms.uses(unknown)


def test_names_come_from_a_data_frame():
    base = seeded()
    assert base.names == srfref.Problem(pd.DataFrame(base.X), base.y).names == ("x0", "x1", "x2")
    assert srfref.Problem(pd.DataFrame(base.X, columns=list("abc")), base.y).names == ("a", "b", "c")


@pytest.mark.parametrize(
    "settings",
    [
        {"names": "abc"},
        {"names": list("ab")},
        {"names": list("abcd")},
        {"column_of": [0, 1]},
        {"column_of": [0, -1, 1]},
    ],
)
def test_bad_columns_are_refused(settings):
    with pytest.raises(ValueError, match=f"^{next(iter(settings))} "):
        seeded(**settings)


def test_a_price_reaches_every_feature_of_its_column():
    penalty = priced(lambda terms: 1.0 + 2.0 * terms.uses("b"))
    problem = seeded(penalty=penalty, max_efs=1, names=["a", "b"], column_of=[1, 0, 1], discretizer="quantile:m=2")
    prices = np.array([3.0, 1, 3] * 2)
    Z = np.column_stack([problem.X, np.concatenate(problem.cuts) < problem.X]) / prices
    expected = Lasso(0.5 / 30, tol=1e-12, max_iter=10**5).fit(Z, problem.y).predict(Z)
    np.testing.assert_allclose(srfref.fit(problem, 0.5, 1e-12).model.decision_function(problem.X), expected, atol=1e-6)


@pytest.mark.parametrize(("d", "max_efs"), [(9, 3), (30, None), (700, 2)])
def test_thresholds_that_fall_when_one_feature_joins_are_refused(d, max_efs):
    penalty = priced(lambda terms: 1.0 - 0.5 * (terms.uses(7) & (terms.size == (max_efs or 12))))
    with pytest.raises(ValueError, match=r"never fall .* has 1, which falls to 0\.5 when 'x\d+' joins"):
        srfref.fit(seeded(d=d, max_efs=max_efs, penalty=penalty), 1.0)


def test_one_cheap_triple_is_found_but_only_within_max_efs():
    penalty = priced(lambda terms: 1.0 - 0.5 * terms.features[:, [2, 11, 17]].all(axis=1))
    with pytest.raises(ValueError, match=r"a rule on 'x11', 'x17' has 1, which falls to 0\.5 when 'x2' joins"):
        srfref.lambda_max(seeded(d=20, penalty=penalty))
    assert srfref.fit(seeded(d=20, penalty=penalty, max_efs=2), 3.0).certificate.certified


class Ridged(L1):
    def value(self, weights, terms):
        return super().value(weights, terms) + weights @ weights


class Capped(L1):
    def prox(self, values, steps, terms):
        return np.clip(super().prox(values, steps, terms), -1e3, 1e3)


class Concave(L1):
    weighted_l1 = False

    def value(self, weights, terms):
        return float(np.log1p(np.abs(weights)).sum())


class EagerProx(L1):
    weighted_l1 = False

    def prox(self, values, steps, terms):
        return soft_threshold(values, steps / 2)


class LowScale(SparseGroup):
    def feasible_scale(self, scores, terms):
        return 0.5 * super().feasible_scale(scores, terms)


class NotSeparable(SparseGroup):
    separable = True


class LowConjugate(Squared):
    def conjugate(self, y, v):
        return super().conjugate(y, v) - 0.01


class LowConjugateLater(Squared):
    """Right at the constant model, and too low once the residuals have moved."""

    def conjugate(self, y, v):
        return super().conjugate(y, v) - (np.ptp(y + v) > 1e-9)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"penalty": priced(lambda terms: 1.0 - 1.0 * terms.uses(1))}, "positive, but the linear .* has 0"),
        ({"penalty": priced(lambda terms: 1.0)}, "one threshold for each"),
        ({"penalty": priced(lambda terms: np.full(len(terms), len(terms)))}, "its own term alone"),
        ({"penalty": Ridged()}, "claims weighted_l1.*its value"),
        ({"penalty": Capped()}, "claims weighted_l1.*its prox"),
        ({"penalty": Concave()}, "not convex"),
        ({"penalty": EagerProx()}, "scores under its threshold"),
        ({"penalty": LowScale()}, "feasible_scale is too low"),
        ({"penalty": NotSeparable()}, "claims to be separable"),
    ],
)
def test_a_broken_promise_is_refused_with_its_cause(settings, cause):
    with pytest.raises(ValueError, match=cause):
        srfref.fit(seeded(**settings), 1.0)


@pytest.mark.parametrize("strategy", ["working_set", "safe_screening"])
@pytest.mark.parametrize("loss", [LowConjugate(), LowConjugateLater()])
def test_a_low_conjugate_costs_the_certificate(loss, strategy):
    with pytest.warns(srfref.ConvergenceWarning, match="impossible dual value"):
        assert not srfref.fit(seeded(loss=loss), 1.0, strategy=strategy).certificate.certified


def test_a_conjugate_seen_to_be_low_certifies_nothing_under_any_tolerance():
    problem = seeded(loss=LowConjugate())
    with pytest.warns(srfref.ConvergenceWarning, match="impossible dual value"):
        assert not srfref.fit(problem, 1.0, tol=0.5).certificate.certified
    with pytest.raises(ValueError, match="its conjugate at y = "):
        problem.check_premises()


@pytest.mark.parametrize("unit", [1e-2, 1.0, 1e5])
@pytest.mark.parametrize("factor", [1.01, 0.99])
def test_a_derivative_that_is_slightly_off_is_refused_by_the_fit(unit, factor):
    class Off(Squared):
        def derivative(self, y, f):
            return (f - y) * np.where(y < 0, factor, 1.0)

    base = seeded()
    with pytest.raises(ValueError, match=r"its derivative at y = -.* but its value has the slope"):
        srfref.fit(srfref.Problem(base.X, unit * base.y, Off()), unit)
    assert srfref.fit(srfref.Problem(base.X, unit * np.abs(base.y), Off()), unit).certificate.certified


def test_a_derivative_that_is_off_only_near_the_optimum_is_refused():
    class OffLater(Squared):
        def derivative(self, y, f):
            return (f - y) * np.where(f > 2, 1.01, 1.0)

    seeded(loss=OffLater()).check_premises()
    with pytest.raises(ValueError, match=r"its derivative at y = .*, f = [2-9]"):
        srfref.fit(seeded(loss=OffLater()), 0.3)


@pytest.mark.parametrize(("name", "unit"), [("poisson_deviance", 1e9), ("huber", 1e7), ("huber", 1e-6)])
def test_rounding_in_a_right_loss_is_not_taken_for_a_wrong_derivative(name, unit):
    base = seeded()
    problem = srfref.Problem(base.X, unit * (1 + 1e-4 * base.y), name)
    assert srfref.fit(problem, 0.1 * srfref.lambda_max(problem), tol=1e-3).certificate.certified


@pytest.mark.parametrize(("loss", "target"), [(srfref.losses.Logistic, np.sign), (srfref.losses.Poisson, np.exp)])
def test_a_derivative_that_is_off_on_one_row_is_refused_under_an_offset(loss, target):
    class OffOnce(loss):
        def derivative(self, y, f):
            return super().derivative(y, f) * np.where(np.arange(len(y)) == 3, 1.01, 1.0)

    base = seeded()
    with pytest.raises(ValueError, match="but its value has the slope"):
        srfref.fit(srfref.Problem(base.X, target(base.y), OffOnce(), offset=base.X[:, 0] / 5), 1.0)


@pytest.mark.parametrize(("size", "loss"), [(1e6, "squared"), (1e12, "squared"), (1e6, "logistic")])
def test_nearly_collinear_features_are_named(size, loss):
    a, b, c, noise = np.random.default_rng(0).normal(size=(4, 200))
    X, y = np.c_[c, size * b, size * b + a, 1 - c], a + 0.1 * noise
    names = ["c", "big", "big plus a", "exactly 1 - c"]
    problem = srfref.Problem(X, np.sign(y) if loss == "logistic" else y, loss, max_efs=1, names=names)
    with pytest.warns(srfref.ConvergenceWarning, match=r"linear terms in 'big', 'big plus a' are nearly collinear"):
        srfref.fit(problem, 1.0)


@pytest.mark.parametrize("frozen", [True, False])
@pytest.mark.parametrize("base", [L1, SparseGroup])
def test_a_dataclass_on_a_built_in_penalty_has_its_defaults_and_survives_a_copy(base, frozen):
    @dataclass(frozen=frozen)
    class Named(base):
        label: str = "a"

    penalty = copy.deepcopy(Named("b"))
    assert penalty.label == "b"
    assert srfref.fit(seeded(penalty=penalty), 1.0).model == srfref.fit(seeded(penalty=base()), 1.0).model
    with pytest.raises(AttributeError, match="no attribute 'colour'"):
        _ = penalty.colour
    with pytest.raises(AttributeError):
        base().length_cost = 1


def test_a_sign_limit_that_the_samples_miss_is_refused(monkeypatch):
    monkeypatch.setattr(srfref.Problem, "_finds_sign_limit", lambda *_: False)
    with pytest.raises(ValueError, match="may not have the weight -"):
        srfref.fit(seeded(penalty=NonNegative()), 0.1)


class NanAtZero(L1):
    weighted_l1 = False

    def feasible_scale(self, scores, terms):
        return super().feasible_scale(scores, terms) if scores.all() else np.nan


@pytest.mark.parametrize(
    "solve",
    [
        lambda p: srfref.fit(p, 1.0),
        lambda p: srfref.oracle.BruteForce(p).solve(1.0),
        lambda p: srfref.verify(p, 1.0, srfref.RuleModel(p.y.mean())),
        lambda p: srfref.textbook.fit_path(p.X, p.y, p.cuts, p.loss, p.penalty, [1.0]),
    ],
)
def test_a_scale_of_nan_is_refused(solve):
    base = seeded(d=2)
    with pytest.raises(ValueError, match=r"feasible_scale of .* gave NaN"):
        solve(srfref.Problem(np.column_stack([base.X, np.ones(30)]), base.y, penalty=NanAtZero()))


def test_lambda_max_is_exact_when_the_thresholds_are_loose():
    class Loose(srfref.penalties.Penalty):
        separable = True
        value, prox, feasible_scale = L1().value, L1().prox, L1().feasible_scale

        def thresholds(self, terms):
            return np.where(terms.size == 1, 0.1, 0.5)

    problem = seeded(penalty=Loose())
    expected = np.abs((problem.y - problem.y.mean()) @ srfref.oracle.BruteForce(problem).Z).max()
    assert srfref.lambda_max(problem) == pytest.approx(expected, rel=1e-12)
