"""The demo's parts: those of any scorecard, and an audit of the paper's triangle."""

from functools import partial

from bidlab.errors import without_warnings
from bidlab.harness.audit.options import AuditOptions
from bidlab.harness.audit.study import AuditStudy
from bidlab.harness.demo.options import DemoOptions
from bidlab.harness.demo.result import TRIANGLE, DemoResult
from bidlab.harness.scorecard.gaps import hushed
from bidlab.harness.scorecard.options import StudyOptions
from bidlab.harness.scorecard.study import ScorecardStudy
from bidlab.harness.scorecard.tables import PartResults
from bidlab.runs.study import RunTasks


class DemoStudy(ScorecardStudy):
    result_type = DemoResult

    def __init__(self, options: DemoOptions) -> None:
        super().__init__(StudyOptions(**options.about("scenario"), effort=options.effort))

    def gather(self, run_tasks: RunTasks, found: PartResults) -> None:
        super().gather(run_tasks, found)
        # RandRound warns that three copies guarantee little welfare, which is beside this point.
        with without_warnings():
            audit = AuditStudy(AuditOptions(TRIANGLE, lies="set", bidder="1"))
        result = audit.conduct(lambda task, count: run_tasks(partial(hushed, task), count))
        found.add(TRIANGLE, result, {})
