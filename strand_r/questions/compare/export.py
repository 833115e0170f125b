"""What a comparison hands to R."""

from dataclasses import replace

from strand_r.questions.compare.pairs import pooled_test
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report.model_export import model_export, model_scripts
from strand_r.report.r_export import Scripts


def _scripts(result: ComparisonResults) -> Scripts:
    own = model_scripts(result)
    analysis = {"group": own.table.coded["group"], "survdiff": pooled_test(result) == "log-rank"}
    return replace(own, analysis=own.analysis | analysis)


EXPORT = model_export("compare", _scripts)
