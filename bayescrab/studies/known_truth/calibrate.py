"""Simulation-based calibration as a study."""

from bayescrab.progress import Progress
from bayescrab.studies.known_truth import ranks
from bayescrab.studies.shared.jobs import jobs_in, short_key
from bayescrab.studies.shared.study import Folder, Study
from bayescrab.studies.shared.subject import Source, subject_of


def calibrate(
    source: Source,
    replicates: int = 200,
    *,
    broken: bool = False,
    seed: int = 1,
    folder: Folder | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Study:
    """Simulate stocks like this one, fit each, and test that the truth falls evenly among the draws.

    `broken` fits with a third of the true CVs, to show that the tests can fail.
    """
    subject = subject_of(source, "calibration")
    stock = subject.stock
    with Progress(progress) as shown:
        summary = ranks.calibrate(stock, replicates, seed, broken, jobs_in(folder), scheduler, shown)
    summary |= {**subject.origin(), "key": short_key(subject.digest, replicates, seed, broken)}
    file = f"calibration_{replicates}_seed_{seed}{'_broken' if broken else ''}_{stock.digest()[:6]}.json"
    return Study("calibration", stock.label, summary, file=file)
