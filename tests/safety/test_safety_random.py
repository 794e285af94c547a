"""mSS never discards an active rule: seeded random problems.

`pytest tests/safety/test_safety_random.py --hypothesis-profile=long` runs 21,000 cases in each of the six shards.
The last shard restricts signs.
"""

import pytest
from generators import BOUNDS, ENUMERATORS, LOSSES, PENALTIES, NonNegative, problems
from hypothesis import given, seed
from hypothesis import strategies as st

import srfref
from srfref.oracle import BruteForce
from srfref.testing.safety import DISTANCES, SafetyCheck

ALL_PENALTIES = [*PENALTIES, "sparse_group:tau_rule=0.4,tau_linear=1.5", "elastic_net"]


@pytest.mark.parametrize("shard", range(6))
def test_mss_never_discards_an_active_rule(shard):
    signed = shard == 5

    @seed(shard)
    @given(
        problems([*LOSSES, "huber"], ALL_PENALTIES + [NonNegative()] * signed, max_rows=8, monotone=signed),
        st.sampled_from(ENUMERATORS),
        st.sampled_from([*BOUNDS, "halfway"]),
        st.sampled_from(DISTANCES[1:]),
    )
    def run(case, enumerator, bound_name, distance):
        problem, lam = case
        check, bound = SafetyCheck(BruteForce(problem), lam), srfref.plugins.create("bound", bound_name)
        references = check.references([0.0, distance], seed=shard)
        assert not list(check.lost_by_mss(references, enumerator, bound))
        assert not list(check.lost_by_dynamic_screening(references, bound))

    run()
