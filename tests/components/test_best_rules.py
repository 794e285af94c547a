"""The public search, against every rule written out."""

import numpy as np
import pytest
from generators import seeded

import srfref
from srfref.oracle import BruteForce

SETTINGS = [
    {},
    {"penalty": "l1:length_cost=0.5", "max_efs": None},
    {"penalty": "l1:standardize=true"},
    {"penalty": "sparse_group", "min_support": 4},
    {"monotone": [1, -1, 0], "sample_weight": np.resize([1, 0, 2.5], 30)},
]


@pytest.mark.parametrize("mean", [0.0, 3.0])
@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_best_rules_gives_the_best_rule_of_each_set_of_rows(settings, mean):
    problem, theta = seeded(linear=False, **settings), np.random.default_rng(1).normal(mean, size=30)
    brute, best = BruteForce(problem), {}
    for z, threshold, sign in zip(brute.matrix.T, brute.thresholds, brute.signs, strict=True):
        if (ratio := theta[problem.kept] @ z / threshold) * sign >= 0:
            best[z.tobytes()] = max(ratio, best.get(z.tobytes(), 0.0), key=abs)
    expected = sorted(best.values(), key=abs, reverse=True)
    found = srfref.best_rules(problem, theta)
    assert [ratio for _, ratio in found] == pytest.approx(expected)
    for rule, ratio in found:
        assert best[(1.0 * rule.holds(brute.X)).tobytes()] == pytest.approx(ratio)
    assert [ratio for _, ratio in srfref.best_rules(problem, theta, 7)] == pytest.approx(expected[:7])
    assert len(srfref.best_rules(problem, theta, floor=(abs(expected[11]) + abs(expected[12])) / 2)) == 12


def test_best_rules_checks_its_arguments_and_its_time(monkeypatch):
    problem = seeded()
    assert srfref.best_rules(problem, np.zeros(30)) == []
    with pytest.raises(ValueError, match="29 entries"):
        srfref.best_rules(problem, np.ones(29))
    with pytest.raises(ValueError, match="count must"):
        srfref.best_rules(problem, np.ones(30), 0)
    monkeypatch.setattr(srfref.path.search, "GRACE_SECONDS", 0.0)
    with pytest.raises(TimeoutError):
        srfref.best_rules(problem, problem.y, time_limit=0)
