"""The conformance kit: `srfref.testing.check(MyLoss())` tests a component against its contract."""

from srfref.testing.kit import ConformanceError, Outcome, check, outcomes

__all__ = ["ConformanceError", "Outcome", "check", "outcomes"]
