"""The fit on all rows: certify the lasso, and condense it if that won."""

import time
from itertools import islice

from srfref.tables.selection.condensing.stepwise import Condensed
from srfref.tables.selection.lasso import Lasso, Step, Tick, encodings_of
from srfref.tables.selection.plan import Plan
from srfref.tables.selection.rows import Rows, sample_shares
from srfref.tables.selection.term_values import TermValues
from srfref.tables.selection.validation import condensed_models

SAMPLE = 40_000  # the most rows on which the path is followed and terms are sought
SEED_STEPS = 6


class FinalFit:
    """On a tall table a sample finds the way, and only the last lambda is solved on all rows."""

    def __init__(self, rows: Rows, plan: Plan, seed: int, deadline: float | None, tick: Tick) -> None:
        self.plan, self._deadline, self._tick = plan, deadline, tick
        self.values, shares = TermValues(rows), sample_shares(rows, SAMPLE, seed)
        self.sample = self.values if shares.all() else TermValues(rows.part(shares))
        self._encodings = encodings_of(rows, plan)
        self._lasso = Lasso(rows, plan, self._encodings, deadline, tick)
        self._lasso.runs[0].refuse_if_too_large()
        self.n_rules, self.cut_short = self._lasso.runs[0].search.problem.n_rules, False

    def run(self, last_step: int, size: int) -> tuple[list[Step], list[Condensed]]:
        """The path up to its certified `last_step`, and the condensed models of up to `size` terms. Call it once."""
        lasso = scout = self._lasso
        del self._lasso  # on a tall table it holds most of the memory
        if self.sample is not self.values:
            scout = Lasso(self.sample.rows, self.plan, self._encodings, self._deadline, self._tick)
        lasso.find_lambda_max(certify=True)
        scout.lambda_max = lasso.lambda_max  # the sample is weighted to stand for all rows
        # Condensing takes its first candidates from further along the path, as it did in the folds.
        path = list(islice(scout.path(), last_step + 1 + SEED_STEPS * bool(size)))
        self.cut_short, models = lasso.out_of_time, []
        if size:
            halfway = self._deadline and (self._deadline + time.time()) / 2
            models = condensed_models(self.sample, self.plan, path, size, halfway, self._tick)
            self.cut_short |= halfway is not None and time.time() > halfway
        *before, last = path[: last_step + 1]
        return [*before, lasso.certified(last)], models
