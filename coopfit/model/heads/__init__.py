"""The heads, a module each. `HEADS` has them by their names in a model file."""

from coopfit.model.heads.classes import ClassHead
from coopfit.model.heads.levels import LevelHead
from coopfit.model.heads.numbers import NumberHead
from coopfit.model.heads.survival import SurvivalHead
from coopfit.model.model import Head

_HEADS: tuple[type[Head], ...] = (NumberHead, ClassHead, LevelHead, SurvivalHead)
HEADS = {head.key: head for head in _HEADS}
