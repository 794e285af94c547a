"""Check anyone's model, or anyone's screening, against the whole rule space.

Start with `verification` and `auditing`. Both ask `witnesses` for a good dual point and a good model, and have one of
the `judges` evaluate them, with `exact` or `brute_force` where they can. The cases for backends are in `suite`.
"""

from srfref.oracle.answer_files import Answer, read_answer, write_answer
from srfref.oracle.auditing import Audit, LostRule, audit
from srfref.oracle.brute_force import BruteForce
from srfref.oracle.problem_files import Case, read_case, write_case
from srfref.oracle.verification import Verdict, verify
from srfref.support.files import FormatError

__all__ = [
    "Answer",
    "Audit",
    "BruteForce",
    "Case",
    "FormatError",
    "LostRule",
    "Verdict",
    "audit",
    "read_answer",
    "read_case",
    "verify",
    "write_answer",
    "write_case",
]
