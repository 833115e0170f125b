"""What a regression hands to R."""

from dataclasses import replace

from strand_r.questions.regress.results import RegressionResults
from strand_r.report.model_export import model_export, model_scripts
from strand_r.report.r_export import Scripts


def _scripts(result: RegressionResults) -> Scripts:
    return replace(model_scripts(result), checks={"added": result.contrast_codes["asked"].any()})


EXPORT = model_export("regress", _scripts, checks="questions/regress/checks.R.jinja")
