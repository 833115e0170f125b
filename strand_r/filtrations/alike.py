"""Cutting a study's scans to one length and one set of regions, so that they can be compared."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from strand_r._remarks import note
from strand_r._wording import counted, listing
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job, survey
from strand_r.filtrations.prepared import Prepared
from strand_r.filtrations.settings import Settings


def made_alike(
    jobs: Sequence[Job], settings: Settings, n_jobs: int | None, progress: bool | None
) -> tuple[Sequence[Job], Settings]:
    """The jobs and settings that carry out timepoints="shortest" and regions="shared"."""
    if settings.timepoints == "shortest" and jobs:
        lengths = [x.sizes["n_timepoints"] for x in survey(jobs, settings, n_jobs, progress)]
        settings = replace(settings, timepoints=min(lengths))
        if min(lengths) < max(lengths):
            shortest = jobs[lengths.index(min(lengths))].name
            note(
                f"Every series was cut to its first {min(lengths)} usable volumes",
                f"{shortest} has that many, and the longest {max(lengths)}",
            )
    if settings.regions == "shared" and jobs:
        jobs = _on_shared(jobs, survey(jobs, settings, n_jobs, progress))
    return jobs, settings


def positions_by_name(regions: Regions | None) -> dict[Any, int]:
    """Where each region is in its sample. One without a name goes by its position."""
    assert regions is not None  # A survey asks for locations.
    return dict(
        zip(regions.named(np.arange(len(regions))), regions.positions().tolist(), strict=True)
    )


def check_matched(jobs: Sequence[Job], samples: Sequence[Prepared]) -> None:
    """Regions without names can be matched only by position, in samples of one size."""
    listed = [sample.listed for sample in samples if sample.listed is not None]
    forms = ["named regions" if x.names else counted(len(x), "unnamed region") for x in listed]
    for job, form in zip(jobs, forms, strict=True):
        if form != forms[0]:
            raise InputError(
                f"the regions cannot be matched, since {jobs[0].title} has {forms[0]} and "
                f"{job.title} has {form}. Name the regions in every sample, or keep those that "
                "one lacks as empty columns."
            )


def _on_shared(jobs: Sequence[Job], samples: Sequence[Prepared]) -> list[Job]:
    check_matched(jobs, samples)
    held = [positions_by_name(sample.regions) for sample in samples]
    every = dict.fromkeys(name for sample in samples for name in positions_by_name(sample.listed))
    shared = [name for name in every if all(name in places for places in held)]
    poorest = min(range(len(jobs)), key=lambda i: len(held[i]))
    worst = f"{jobs[poorest].name} has the fewest, {len(held[poorest])}"
    if len(shared) < 2:
        raise InputError(
            f"the samples share {counted(len(shared), 'region')} ({worst}). Check that they use "
            "one atlas, and spell its names alike."
        )
    if len(shared) < len(every):
        note(
            f"Only the {len(shared)} of {len(every)} regions that every sample has were kept",
            f"{worst}; dropped: {listing((name for name in every if name not in shared), 4)}",
        )
    return [
        replace(job, regions=tuple(sorted(places[name] for name in shared)))
        for job, places in zip(jobs, held, strict=True)
    ]
