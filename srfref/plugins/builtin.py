"""The built-in components, registered like those of any other plugin."""

from collections.abc import Callable

from srfref import discretizers, enumerators, losses, penalties, screening, solvers
from srfref.plugins.hookspecs import hookimpl


def gamma() -> losses.Tweedie:
    """Gamma loss, for positive amounts whose spread grows with their mean: `tweedie` with the power 2."""
    return losses.Tweedie(power=2.0)


@hookimpl
def srfref_losses() -> dict[str, Callable[..., losses.Loss]]:
    return {
        "squared": losses.Squared,
        "logistic": losses.Logistic,
        "squared_hinge": losses.SquaredHinge,
        "poisson": losses.Poisson,
        "cox": losses.Cox,
        "tweedie": losses.Tweedie,
        "gamma": gamma,
        "quantile": losses.Quantile,
        "absolute": losses.Absolute,
        "hinge": losses.Hinge,
    }


@hookimpl
def srfref_penalties() -> dict[str, type]:
    return {"l1": penalties.L1, "sparse_group": penalties.SparseGroup}


@hookimpl
def srfref_discretizers() -> dict[str, type]:
    return {
        "quantile": discretizers.Quantile,
        "interval": discretizers.Interval,
        "midpoints": discretizers.Midpoints,
        "given": discretizers.Given,
    }


@hookimpl
def srfref_bounds() -> dict[str, type]:
    return {"paper": screening.Paper, "tight": screening.Tight}


@hookimpl
def srfref_enumerators() -> dict[str, type]:
    return {"auto": enumerators.Auto, "grid": enumerators.Grid, "sweep": enumerators.Sweep, "tree": enumerators.Tree}


@hookimpl
def srfref_solvers() -> dict[str, type]:
    return {
        "auto": solvers.Auto,
        "active_set": solvers.ActiveSet,
        "proximal_newton": solvers.ProximalNewton,
        "proximal_gradient": solvers.ProximalGradient,
        "coordinate_descent": solvers.CoordinateDescent,
        "block_coordinate_descent": solvers.BlockCoordinateDescent,
    }
