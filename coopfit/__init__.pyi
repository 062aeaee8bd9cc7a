from . import plot as plot
from . import simulate as simulate
from . import testing as testing
from .comparison.compare import compare as compare
from .comparison.result import Comparison as Comparison
from .data.views import Views as Views
from .errors import DataWarning as DataWarning
from .errors import InputError as InputError
from .estimators.classifier import CooperativeClassifier as CooperativeClassifier
from .estimators.load import load as load
from .estimators.path import linear_path as linear_path
from .estimators.regressor import CooperativeRegressor as CooperativeRegressor
from .estimators.survival import CooperativeSurvival as CooperativeSurvival
from .hooks import hookimpl as hookimpl
from .io.formats.reader import DataFile as DataFile
from .io.formats.reader import DataTable as DataTable
from .learners.linear import LinearLearner as LinearLearner
from .learners.protocols import FitContext as FitContext
from .learners.protocols import StepwiseLearner as StepwiseLearner
from .learners.registry import learner as learner
from .linear.result import LinearPath as LinearPath
from .objective.families.custom import CustomFamily as CustomFamily
from .stability.stable_features import stable_features as stable_features

__version__: str
