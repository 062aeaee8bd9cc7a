"""For authors of learners: check that a learner keeps the engine's contract."""

from coopfit.learners.conformance import check_learner

__all__ = ["check_learner"]
