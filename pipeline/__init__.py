"""The geography and the files of Windcore: a study in, a result with map layers out."""

from typing import TYPE_CHECKING

from windcore.lazy import lazy_names

if TYPE_CHECKING:
    from pipeline.outputs.result import Result, read_result
    from pipeline.run import plan
    from pipeline.studies.analyses import analyse
    from pipeline.studies.sweeps import sweep
    from pipeline.study.reader import read_study
    from pipeline.study.schema import Study

__all__ = ["Result", "Study", "analyse", "plan", "read_result", "read_study", "sweep"]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "pipeline.outputs.result": ["Result", "read_result"],
        "pipeline.run": ["plan"],
        "pipeline.studies.analyses": ["analyse"],
        "pipeline.studies.sweeps": ["sweep"],
        "pipeline.study.reader": ["read_study"],
        "pipeline.study.schema": ["Study"],
    },
)
