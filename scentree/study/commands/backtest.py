from pathlib import Path

from scentree._errors import collected_warnings
from scentree.study.commands import Overrides, StudyName, start
from scentree.study.evaluation.options import Out, Processes, Scheduler, workers_for


def backtest(
    study: StudyName,
    out: Out = Path("backtest"),
    overrides: Overrides = None,
    processes: Processes = None,
    scheduler: Scheduler = None,
) -> None:
    """Play the strategy and its rivals on history, fitting only to what was known at each date."""
    with collected_warnings() as warnings:
        job = start(study, overrides)

        from scentree.study.evaluation.records import backtest_record, deliver
        from scentree.study.evaluation.replaying import backtest_of
        from scentree.study.views.backtest import backtest_report

        found = backtest_of(job, workers_for(out, processes, scheduler))
        report, summary = backtest_report(job, found, warnings)
    deliver(out, "backtest", backtest_record(found), report, summary, job)
