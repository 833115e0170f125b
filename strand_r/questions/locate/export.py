"""What a localisation hands to R."""

from dataclasses import replace

import numpy as np

from strand_r.questions.locate.results import RegionResults
from strand_r.report.model_export import model_export, model_scripts
from strand_r.report.r_export import Scripts


def _scripts(result: RegionResults) -> Scripts:
    settings = result.provenance["settings"]
    effects = result.effects[result.effects["dim"] == result.effects["dim"].iloc[0]]
    column = "coefficient" if (effects["coefficient"] == settings["term"]).any() else "term"
    tested = (np.flatnonzero(effects[column] == settings["term"]) + 1).tolist()
    own = model_scripts(result)
    asked = {name: settings[name] for name in ("relative", "anchor", "aspect")}
    return replace(own, checks=own.checks | asked | {"tested": tested})


EXPORT = model_export("locate", _scripts)
