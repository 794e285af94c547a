"""The algorithms of arXiv:1810.01683v2 as plain functions, to be read beside the paper.

Read the modules in this order: `setting` (section 2.1), `duality` (2.2 and 2.3), `tree` (Algorithm 1), `path`
(Algorithm 2), `descent` (Algorithm 5) and `groups` (section 4). They use the formulas in `srfref.losses`,
`srfref.penalties` and `srfref.screening`, as the fast engine behind `srfref.fit` does. They import nothing of that
engine, but its enumerator "tree" borrows from `tree`, and its two coordinate descent solvers from `descent`.
"""

from srfref.textbook.groups import epsilon_norm
from srfref.textbook.path import Result, fit_path, lambda_max
from srfref.textbook.setting import Setting

__all__ = ["Result", "Setting", "epsilon_norm", "fit_path", "lambda_max"]
