"""A whole path on concrete, against compiled lasso solvers that are handed the explicit rule matrix."""

import warnings

import numpy as np
from scipy import sparse

import srfref
from benchmarks import data
from benchmarks.common import arguments, header, in_fresh_process, problem_of, row, timed
from srfref.oracle import BruteForce

TOL = 1e-6


def srfref_path(train, n_lambdas):
    srfref.fit_path(problem_of(train, 5), n_lambdas=2)  # warm up, as the peers do
    return timed(lambda: srfref.fit_path(problem_of(train, 5), n_lambdas=n_lambdas))


def celer_path(Z, y, alphas, tol):
    from celer import celer_path

    centring = {"X_offset": np.asarray(Z.mean(axis=0)).ravel(), "X_scale": np.ones(Z.shape[1])}
    _, weights, _, thetas = celer_path(
        Z, y - y.mean(), "lasso", alphas=alphas, tol=tol, prune=True, max_iter=1000, return_thetas=True, **centring
    )
    return sparse.csr_array(weights.T), thetas


def skglm_path(Z, y, alphas, tol):
    from skglm import Lasso

    lasso, weights = Lasso(tol=tol * alphas[-1], warm_start=True, max_iter=1000), []
    for alpha in alphas:
        weights.append(sparse.csr_array(lasso.set_params(alpha=alpha).fit(Z, y).coef_[None]))
    return sparse.vstack(weights).tocsr(), [None] * len(alphas)


def peer_run(solver, Z, y, alphas, tol):
    with warnings.catch_warnings(action="ignore"):
        solver(Z[:, :50], y, alphas[[0, -1]], 1e-2)  # compilation is not timed
        return timed(solver, Z, y, alphas, tol)


def worst_gap(problem, rules, Z, lambdas, weights, thetas):
    d, gaps = problem.X.shape[1], []
    for k, (lam, theta) in enumerate(zip(lambdas, thetas, strict=True)):
        w = weights[[k]].toarray()[0]
        used = np.flatnonzero(w[d:])
        model = srfref.RuleModel(np.mean(problem.y - Z @ w), w[:d], [rules[k] for k in used], w[d + used])
        # celer scales its dual point by the number of rows or by lambda; only the direction is taken from it.
        theta = None if theta is None else theta / np.abs(Z.T @ (theta - theta.mean())).max()
        gaps.append(srfref.verify(problem, lam, model, theta=theta).relative_gap)
    return max(gaps)


def main():
    options = arguments(__doc__)
    train = data.load("concrete", options.folder).split(0)[0]
    n_lambdas, rounds = (10, 1) if options.quick else (100, 5)
    path, _ = srfref_path(train, n_lambdas)
    problem, lambdas = problem_of(train, 5), np.array([solution.lam for solution in path])
    brute = BruteForce(problem)
    Z = sparse.hstack([sparse.csc_matrix(train.X), sparse.csc_matrix(brute.matrix)]).tocsc()
    print(f"The matrix has {Z.shape[0]} rows and {Z.shape[1]:,} columns. Building it is not timed.\n")
    gap = max(srfref.verify(problem, s.lam, s.model).relative_gap for s in path)
    jobs = {"srfref": (gap, (srfref_path, train, n_lambdas))}
    for name, solver in (("celer", celer_path), ("skglm", skglm_path)):
        # Each peer gets the loosest of these tolerances at which `verify` passes its whole path.
        for tol in 10.0 ** np.arange(-6, -11, -0.5):
            job = (peer_run, solver, Z, train.y, lambdas / len(train.y), tol)
            (weights, thetas), _ = peer_run(*job[1:])
            if (gap := worst_gap(problem, brute.rules, Z, lambdas, weights, thetas)) <= TOL:
                break
        jobs[f"{name}, tol {tol:.0e}"] = gap, job
    # The solvers take turns, so that a slow spell of the machine hits them alike.
    runs = [[in_fresh_process(*job) for _, job in jobs.values()] for _ in range(rounds)]
    medians = np.median([[(seconds, peak) for (_, seconds), peak in turn] for turn in runs], axis=0)
    header("solver", "seconds", "times srfref's", "worst relative gap", "peak memory, MB")
    for (name, (gap, _)), (seconds, peak) in zip(jobs.items(), medians, strict=True):
        row(name, f"{seconds:.2f}", f"{seconds / medians[0, 0]:.0f}", f"{gap:.1e}", round(peak / 1e6))


if __name__ == "__main__":
    main()
