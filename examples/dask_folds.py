"""Run the folds of the cross-validation on a Dask cluster. Needs `dask[distributed]`."""

import joblib
from dask.distributed import Client, LocalCluster, get_task_stream
from sklearn.datasets import load_diabetes

from srfref.estimators import SafeRuleFitRegressor

if __name__ == "__main__":
    X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
        get_task_stream() as stream,
    ):
        model = SafeRuleFitRegressor(max_terms=8, n_jobs=-1).fit(X, y)
    print(model.model_)
    print(f"{len(stream.data)} tasks ran on {len({task['worker'] for task in stream.data})} workers.")
