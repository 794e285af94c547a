"""Run the properties of one component, and report each broken one with a counterexample.

A property is a generator of counterexamples, smallest first. It holds if it yields none.
"""

import inspect
from collections.abc import Iterator

import attrs
import numpy as np

from srfref import plugins
from srfref.core.problem import BaseProblem
from srfref.losses import JointLoss, PiecewiseLinear
from srfref.plugins.naming import build, named, parse, unknown
from srfref.testing import bounds, discretizers, engine, joint, losses, penalties, state, whole
from srfref.testing.subject import Properties, Subject

SUITE: Properties = {"solves the oracle's cases": engine.solves_the_suite}
# The stages of each kind. A stage is tried only if all before it hold, so that a failure names the cause.
STAGES: dict[str, list[Properties]] = {
    "loss": [losses.PROPERTIES, losses.OF_CONJUGATE, whole.FITS],
    "penalty": [penalties.PROPERTIES, whole.FITS],
    "discretizer": [{"valid cuts": discretizers.valid_cuts}],
    "bound": [bounds.PROPERTIES | {"keeps no state": state.of_fits}, whole.FITS, SUITE],
    "enumerator": [
        {"keeps no state": state.of_enumerator, "finds every rule": whole.finds_every_rule},
        {"keeps ties": whole.keeps_ties} | whole.FITS,
        {"finds every rule of larger problems": engine.finds_every_rule_at_size} | SUITE,
    ],
    "solver": [{"keeps no state": state.of_fits, "optimum matches brute force": whole.optimum}, SUITE],
}


class ConformanceError(AssertionError):
    """A component breaks its contract. The message lists each broken property with a counterexample.

    Examples
    --------
    >>> import srfref
    >>> class TooSmooth(srfref.losses.Squared):
    ...     gamma = 2.0
    >>> try:
    ...     srfref.testing.check(TooSmooth())
    ... except srfref.testing.ConformanceError as error:
    ...     print(error)
    TooSmooth() breaks its contract
      smoothness (gamma): y = 0, f = 0, curvature = 1, one over gamma = 0.5
    """


@attrs.frozen
class Outcome:
    """The result of testing one property.

    Attributes
    ----------
    property : str
        The property's name.
    counterexample : str or None
        An input on which it fails, or None if it holds.

    Examples
    --------
    >>> import srfref
    >>> srfref.testing.outcomes("midpoints")[0].property
    'valid cuts'
    """

    property: str
    counterexample: str | None


def outcomes(component: object, kind: str | None = None, *, problem: BaseProblem | None = None) -> list[Outcome]:
    """Test a component as `check` does, but return the results in place of raising an error.

    Parameters
    ----------
    component, kind, problem
        As for `check`.

    Returns
    -------
    list of Outcome
        One for each property that was tested. Whole fits are tried only once the simple properties hold.

    Examples
    --------
    >>> import srfref
    >>> srfref.testing.outcomes("quantile:m=3")
    [Outcome(property='valid cuts', counterexample=None)]
    """
    if not isinstance(problem, BaseProblem | None):
        raise TypeError(f"problem must be a srfref.Problem, not {type(problem).__name__}")
    kind = kind or kind_of(component)
    return outcomes_of(Subject(kind, build(kind, component, {}), problem))


def outcomes_of(subject: Subject) -> list[Outcome]:
    stages = STAGES[subject.kind]
    if isinstance(subject.component, JointLoss):
        stages = [joint.PROPERTIES, whole.FITS]
    elif isinstance(subject.component, PiecewiseLinear):
        stages = [losses.OF_PIECES, whole.FITS]
    if subject.given is not None:
        stages = [{"accepts your problem": whole.accepts_own}, *stages, {"solves your problem": whole.solves_own}]
    results: list[Outcome] = []
    for stage in stages:
        if all(result.counterexample is None for result in results):
            results += [_outcome(name, examples(subject)) for name, examples in stage.items()]
    return results


def check(component: object, kind: str | None = None, *, problem: BaseProblem | None = None) -> list[str]:
    """Test a loss, penalty or other component against its contract.

    Each promise is tried on small seeded inputs. Then screening and whole fits are compared with brute force. An
    enumerator, a bound or a solver must also solve cases of the oracle's suite. These are tests and no proof: they
    can miss a fault that shows only on other inputs.

    Parameters
    ----------
    component : object or str
        An instance of one of the six base classes, or a name such as "huber:delta=0.5".
    kind : {"loss", "penalty", "discretizer", "bound", "enumerator", "solver"}, optional
        Needed only if two kinds share the name.
    problem : Problem, optional
        Test on this problem too: on its columns, targets and monotone constraints, and by fitting it at two values
        of lambda. A loss, penalty or discretizer under test takes the place of the problem's own.

    Returns
    -------
    list of str
        The names of the properties that were tested.

    Raises
    ------
    ConformanceError
        If a property fails.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2]], [0, 3, 1])
    >>> srfref.testing.check(srfref.discretizers.Quantile(2), problem=problem)
    ['accepts your problem', 'valid cuts', 'solves your problem']
    """
    results = outcomes(component, kind, problem=problem)
    if broken := [f"{r.property}: {r.counterexample}" for r in results if r.counterexample is not None]:
        raise ConformanceError(f"{component!r} breaks its contract\n  " + "\n  ".join(broken))
    return [result.property for result in results]


def kind_of(component: object) -> str:
    if isinstance(component, str):
        (name, parameters), known = parse(component), plugins.components()
        fitting = [c for c in named(name, known) if parameters.keys() <= inspect.signature(c.factory).parameters.keys()]
        kinds = sorted({c.kind for c in fitting or named(name, known)})
        if not kinds:
            raise ValueError(unknown("component", name, known))
    else:
        kinds = [kind for kind, (_, protocol) in plugins.KINDS.items() if isinstance(component, protocol)]
        if not kinds:
            raise TypeError(f"{component!r} is no instance of any of the six component protocols")
    if len(kinds) > 1:
        raise ValueError(f"{component!r} is the name of a {' and a '.join(kinds)}; say which kind you mean")
    return kinds[0]


def _outcome(name: str, counterexamples: Iterator[str]) -> Outcome:
    try:
        with np.errstate(all="ignore"):
            return Outcome(name, next(counterexamples, None))
    except Exception as error:
        return Outcome(name, f"raised {type(error).__name__}: {error}")
