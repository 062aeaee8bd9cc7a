"""The plugin's entry point. It imports nothing heavy, as coopfit loads it for every look-up."""

import coopfit


@coopfit.hookimpl
def coopfit_learners() -> dict[str, str]:
    return {"kernel_ridge": "coopfit_example.kernel_ridge:KernelRidge"}


@coopfit.hookimpl
def coopfit_encoders() -> dict[str, str]:
    return {"trigrams": "coopfit_example.trigrams:Trigrams"}


@coopfit.hookimpl
def coopfit_readers() -> dict[str, str]:
    return {"arff": "coopfit_example.arff:ARFF"}


@coopfit.hookimpl
def coopfit_observers() -> dict[str, str]:
    return {"log_file": "coopfit_example.log_file:LogFile"}
