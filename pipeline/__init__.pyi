from .analyses.analyses import analyse as analyse
from .analyses.sweeps import sweep as sweep
from .outputs.result.result import Result as Result
from .outputs.result.result import read_result as read_result
from .run import plan as plan
from .study.reader import read_study as read_study
from .study.schema import Study as Study
