"""The geography and the files of Windcore: a study in, a result with map layers out."""

from typing import TYPE_CHECKING

from windcore.lazy import lazy_names

if TYPE_CHECKING:
    from pipeline.analyses.analyses import analyse
    from pipeline.analyses.sweeps import sweep
    from pipeline.outputs.result.result import Result, read_result
    from pipeline.run import plan
    from pipeline.study.reader import read_study
    from pipeline.study.schema import Study

__all__ = ["Result", "Study", "analyse", "plan", "read_result", "read_study", "sweep"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "pipeline.outputs.result.result": ["Result", "read_result"],
        "pipeline.run": ["plan"],
        "pipeline.analyses.analyses": ["analyse"],
        "pipeline.analyses.sweeps": ["sweep"],
        "pipeline.study.reader": ["read_study"],
        "pipeline.study.schema": ["Study"],
    },
)
