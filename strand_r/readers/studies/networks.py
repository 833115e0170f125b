"""`networks=`: a diagram for each network of a sample's regions."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.filtrations.alike import check_matched, positions_by_name
from strand_r.filtrations.batch import Job
from strand_r.filtrations.prepared import Prepared
from strand_r.readers.atlases import read_regions
from strand_r.readers.content import Reading
from strand_r.readers.matching import units_of


def _network_of_each(
    jobs: Sequence[Job], samples: Sequence[Prepared], given: Any, reading: Reading
) -> list[dict[int, Any]]:
    """For each surveyed sample, the network of the region at each position."""
    check_matched(jobs, samples)
    if isinstance(given, str | os.PathLike):
        given = read_regions(given, replace(reading, variable=None))
    listed = [positions_by_name(sample.listed) for sample in samples]
    places = {name: place for held in listed for name, place in held.items()}
    is_fixed = all(
        list(held.values()) == sorted(places[name] for name in held)
        and held.items() <= places.items()
        for held in listed
    )
    names = sorted(places, key=places.__getitem__)
    positions = [places[name] if is_fixed else None for name in names]
    size = max(max(places.values()) + 1, *(getattr(x.listed, "width", 0) or 0 for x in samples))
    network = dict(zip(names, units_of(names, positions, size, given, "networks"), strict=True))
    return [{place: network[name] for name, place in held.items()} for held in listed]


def by_network(
    cohorts: pd.DataFrame,
    jobs: Sequence[Job],
    samples: Sequence[Prepared],
    given: Any,
    reading: Reading,
) -> tuple[pd.DataFrame, list[Job]]:
    """A row and a job for each sample and network. `samples` is a survey of all the regions."""
    if "network" in cohorts:
        raise InputError("networks= needs the name network for itself. Rename that column.")
    networks = _network_of_each(jobs, samples, given, reading)
    labels = list(dict.fromkeys(label for network in networks for label in network.values()))
    rows, parts, lacking = [], [], []
    for row, (job, network) in enumerate(zip(jobs, networks, strict=True)):
        for label in labels:
            if regions := tuple(
                place for place in job.regions or network if network[place] == label
            ):
                rows.append((row, label))
                parts.append(replace(job, regions=regions, part=str(label)))
            else:
                lacking.append(f"{label} in {job.name}")
    if lacking:
        note("Networks with no region in a sample got no diagram there", listing(lacking, 3))
    places, column = zip(*rows, strict=True)
    return cohorts.iloc[list(places)].assign(network=list(column)), parts
