"""The built-in learners, encoders and readers, registered like those of any other plugin."""

from coopfit import hookimpl


@hookimpl
def coopfit_learners() -> dict[str, str]:
    return {
        "lasso": "coopfit_plugins.linear:Lasso",
        "elastic_net": "coopfit_plugins.linear:ElasticNet",
        "ridge": "coopfit_plugins.linear:Ridge",
        "linear": "coopfit_plugins.linear:Linear",
        "group_lasso": "coopfit_plugins.linear:GroupLasso",
        "gam": "coopfit_plugins.gam:GAM",
        "kernel": "coopfit_plugins.kernel.learner:Kernel",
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
        "auto": "coopfit_plugins.auto:Auto",
    }


@hookimpl
def coopfit_encoders() -> dict[str, str]:
    return {
        "vision": "coopfit_plugins.encoders.vision:Vision",
        "appearance": "coopfit_plugins.encoders.pixels:Appearance",
        "pixels": "coopfit_plugins.encoders.pixels:Pixels",
        "tfidf": "coopfit_plugins.encoders.tfidf:Tfidf",
        "sentences": "coopfit_plugins.encoders.sentences:Sentences",
        "statistics": "coopfit_plugins.encoders.statistics:Statistics",
        "convolutions": "coopfit_plugins.encoders.convolutions:Convolutions",
        "grid": "coopfit_plugins.encoders.grid:TimeGrid",
        "mean": "coopfit_plugins.encoders.pooling:Mean",
        "quantiles": "coopfit_plugins.encoders.pooling:Quantiles",
        "clusters": "coopfit_plugins.encoders.pooling:Clusters",
    }


@hookimpl
def coopfit_image_formats() -> dict[str, str]:
    dicom = dict.fromkeys([".dcm", ".dicom", ".ima"], "coopfit_plugins.image_formats.dicom:Dicom")
    return dicom | dict.fromkeys([".nii", ".nii.gz"], "coopfit_plugins.image_formats.nifti:Nifti")


@hookimpl
def coopfit_readers() -> dict[str, str]:
    return {
        "gct": "coopfit_plugins.readers.gct:GCT",
        "geo": "coopfit_plugins.readers.geo:SeriesMatrix",
        "cbioportal": "coopfit_plugins.readers.cbioportal:Clinical",
        "maf": "coopfit_plugins.readers.maf:MAF",
        "qiime2": "coopfit_plugins.readers.qiime2:Metadata",
        "plink": "coopfit_plugins.readers.plink:Raw",
        "adat": "coopfit_plugins.readers.adat:ADAT",
        "10x": "coopfit_plugins.readers.tenx:MatrixMarket",
        "r": "coopfit_plugins.readers.r_data:RData",
        "spss": "coopfit_plugins.readers.statistics_packages:SPSS",
        "stata": "coopfit_plugins.readers.statistics_packages:Stata",
        "sas": "coopfit_plugins.readers.statistics_packages:SAS",
    }
