"""A certified quantile fit against scikit-learn's QuantileRegressor, which is given the matrix of all rules."""

import numpy as np
from scipy import sparse
from sklearn.linear_model import QuantileRegressor

import srfref
from benchmarks.common import arguments, header, row, timed
from benchmarks.data import load
from srfref.oracle import BruteForce


def main():
    options = arguments(__doc__)
    data = load("concrete", options.folder)

    def make_problem(q):
        return srfref.Problem(data.X, data.y, f"quantile:q={q}", discretizer=f"quantile:m={3 if options.quick else 5}")

    matrix = sparse.hstack([sparse.csc_array(data.X), sparse.csc_array(BruteForce(make_problem(0.5)).matrix)], "csc")
    header("q", "lambda / lambda_max", "terms", "srfref, s", "scikit-learn, s", "ratio", "objectives differ by")
    for q, share in [(0.9, 0.1)] if options.quick else [(0.5, 0.1), (0.9, 0.1), (0.9, 0.03)]:
        lam = share * srfref.lambda_max(make_problem(q))
        solution, seconds = timed(lambda q=q, lam=lam: srfref.fit(make_problem(q), lam))
        peer, peer_seconds = timed(QuantileRegressor(quantile=q, alpha=lam / len(data.y)).fit, matrix, data.y)
        errors = data.y - peer.predict(matrix)
        objective = np.maximum(q * errors, (q - 1) * errors).sum() + lam * np.abs(peer.coef_).sum()
        difference = abs(solution.certificate.primal / objective - 1)
        times = f"{seconds:.2f}", f"{peer_seconds:.1f}", f"{peer_seconds / seconds:.0f}"
        row(q, share, solution.model.n_terms, *times, f"{difference:.0e}")


if __name__ == "__main__":
    main()
