"""The one place where a lower layer reaches upwards.

`stock.model()`, `run.plot()` and their like are methods of plain records, but their work is done in higher layers. Each
is named here with its home, which is imported on first use.
"""

import importlib
from typing import Any

HOMES = {
    "objective_at": "beside_gmacs.par_files",
    "project": "run.projection",
    "report_part": "report.reports",
    "run_text": "report.text.run_text",
    "save_whole": "saving",
    "start_findings": "model.parameters.start_values",
    "state_space": "stock.state_space",
    "stock_model": "inference.pymc.open_model",
    "study_items": "report.studies",
    "study_part": "report.studies",
    "study_text": "report.studies",
    "tac_sentence": "report.text.tac_text",
    "with_settings": "stock.edit",
    "with_tac": "run.outlook",
    "with_trust": "checks.trust",
    "write_report": "report.reports",
    "write_study_report": "report.study_page",
}


def __getattr__(name: str) -> Any:
    if name not in HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"bayescrab.{HOMES[name]}"), name)
