"""Check anyone's model, or anyone's screening, against the whole rule space."""

from srfref.oracle.auditing import Audit, LostRule, audit
from srfref.oracle.brute_force import BruteForce
from srfref.oracle.exchange import Answer, Case, read_answer, read_case, write_answer, write_case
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
