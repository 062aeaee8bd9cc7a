"""The analyses of a comparison and of a run, a module each. `analysis` says what one consists of.

They import their plots where they draw them, so that a comparison alone needs no matplotlib.
"""

from coopfit.analyses import (
    batches,
    calibration,
    coverage,
    decisions,
    effects,
    equation,
    fusion,
    images,
    importance,
    order,
    panels,
    participants,
    performance,
    predictions,
    ratios,
    reference,
    sets,
    shifts,
    stable,
    subgroups,
    subsets,
    transforms,
    tuning,
    variants,
)

#: In the order in which they are made, and in which each chapter of the report has them.
ANALYSES = [
    each.ANALYSIS
    for each in (
        participants,
        reference,
        predictions,
        performance,
        calibration,
        decisions,
        subgroups,
        batches,
        shifts,
        transforms,
        ratios,
        effects,
        importance,
        sets,
        stable,
        panels,
        equation,
        images,
        fusion,
        order,
        variants,
        subsets,
        tuning,
        coverage,
    )
]
