"""What a localisation hands to R."""

from dataclasses import replace

from strand_r.questions.locate.results import RegionResults
from strand_r.report.model_export import model_export, model_scripts
from strand_r.report.r_export import Scripts


def _scripts(result: RegionResults) -> Scripts:
    own = model_scripts(result)
    return replace(own, analysis=own.analysis | {"hidden": False})


EXPORT = model_export("locate", _scripts)
