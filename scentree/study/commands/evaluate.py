from pathlib import Path

from scentree._errors import collected_warnings
from scentree.study.commands import Overrides, StudyName, start
from scentree.study.evaluation.options import Out, Processes, Scheduler, workers_for


def evaluate(
    study: StudyName,
    out: Out = Path("evaluation"),
    overrides: Overrides = None,
    processes: Processes = None,
    scheduler: Scheduler = None,
) -> None:
    """Play the strategy and its rivals on fresh paths, and check that the tree is large enough."""
    with collected_warnings() as warnings:
        job = start(study, overrides)

        from scentree.study.evaluation.job import findings_of
        from scentree.study.evaluation.records import deliver, evaluation_record
        from scentree.study.views.evaluation import evaluation_report

        found = findings_of(job, workers_for(out, processes, scheduler))
        report, summary = evaluation_report(job, found, warnings)
    deliver(out, "evaluation", evaluation_record(job, found), report, summary, job)
