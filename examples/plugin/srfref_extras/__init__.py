"""The entry point names this module, and srfref calls its hooks."""

import srfref
from srfref_extras.best_splits import BestSplits
from srfref_extras.column_prices import ColumnPrices
from srfref_extras.elastic_net import ElasticNet
from srfref_extras.epsilon_insensitive import EpsilonInsensitive
from srfref_extras.gamma import Gamma
from srfref_extras.halfway import Halfway
from srfref_extras.huber import Huber
from srfref_extras.nonnegative_lasso import NonNegativeLasso
from srfref_extras.poisson import Poisson
from srfref_extras.probit import Probit
from srfref_extras.stratified_cox import StratifiedCox
from srfref_extras.weibull import Weibull


@srfref.hookimpl
def srfref_losses() -> dict[str, type]:
    return {
        "huber": Huber,
        "poisson_deviance": Poisson,
        "epsilon_insensitive": EpsilonInsensitive,
        "gamma_deviance": Gamma,
        "probit": Probit,
        "weibull": Weibull,
        "stratified_cox": StratifiedCox,
    }


@srfref.hookimpl
def srfref_penalties() -> dict[str, type]:
    return {"elastic_net": ElasticNet, "nonnegative_lasso": NonNegativeLasso, "column_prices": ColumnPrices}


@srfref.hookimpl
def srfref_bounds() -> dict[str, type]:
    return {"halfway": Halfway}


@srfref.hookimpl
def srfref_discretizers() -> dict[str, type]:
    return {"best_splits": BestSplits}
