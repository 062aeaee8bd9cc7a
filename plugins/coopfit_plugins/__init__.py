"""The built-in learners, registered like those of any other plugin."""

from coopfit import hookimpl


@hookimpl
def coopfit_learners() -> dict[str, str]:
    return {
        "lasso": "coopfit_plugins.linear:Lasso",
        "elastic_net": "coopfit_plugins.linear:ElasticNet",
        "ridge": "coopfit_plugins.linear:Ridge",
        "linear": "coopfit_plugins.linear:Linear",
        "gam": "coopfit_plugins.gam:GAM",
        "random_forest": "coopfit_plugins.forests:RandomForest",
        "extra_trees": "coopfit_plugins.forests:ExtraTrees",
        "lightgbm": "coopfit_plugins.boosters:LightGBM",
        "boosting": "coopfit_plugins.boosters:LightGBM",
        "xgboost": "coopfit_plugins.boosters:XGBoost",
        "mlp": "coopfit_plugins.networks:MLP",
        "cnn": "coopfit_plugins.networks:CNN",
        "rnn": "coopfit_plugins.networks:RNN",
        "torch_module": "coopfit_plugins.networks:TorchModule",
        "autoregressive": "coopfit_plugins.autoregressive:Autoregressive",
    }
