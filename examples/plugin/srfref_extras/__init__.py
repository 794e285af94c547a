"""The entry point names this module, and srfref calls its hooks."""

import srfref
from srfref_extras.elastic_net import ElasticNet
from srfref_extras.huber import Huber
from srfref_extras.poisson import Poisson


@srfref.hookimpl
def srfref_losses() -> dict[str, type]:
    return {"huber": Huber, "poisson": Poisson}


@srfref.hookimpl
def srfref_penalties() -> dict[str, type]:
    return {"elastic_net": ElasticNet}
