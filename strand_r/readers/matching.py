"""Matching a user's list, dict or table to the samples' regions: by name, or else by order."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from strand_r._remarks import note
from strand_r._wording import counted, listing
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job, listed_regions
from strand_r.filtrations.settings import Prepared
from strand_r.readers.atlases import networks_in, read_regions
from strand_r.readers.content import Reading
from strand_r.readers.tables.labels import similar_spellings
from strand_r.readers.tables.missing import suspected_labels


def units_of(
    names: list[Any], positions: list[Any], size: int, given: Any, option: str
) -> list[Any]:
    """What `given` says of each region: a function of its name, a dict, series or table by name or
    else by position from 0, or a list with an entry for each of a sample's `size` positions.
    """
    if isinstance(given, pd.DataFrame):
        given = networks_in(given)
    if isinstance(given, pd.Series):
        given = _by_index_or_order(names, positions, size, given, option)
    if callable(given):
        units = [given(name) for name in names]
    elif isinstance(given, Mapping):
        units = _by_key(names, positions, size, given, option)
    else:
        units = _by_position(names, positions, size, given, option)
    return checked_units(names, units, option)


def checked_units(names: list[Any], units: list[Any], option: str) -> list[Any]:
    """One label for each region, with the checks that a table's labels get."""
    units = [unit.item() if isinstance(unit, np.generic) else unit for unit in units]
    if any(isinstance(unit, list | set | dict | np.ndarray) for unit in units):
        raise InputError(f"{option} must map each region to one label, such as its network.")
    if lacking := [repr(x) for x, unit in zip(names, units, strict=True) if pd.isna(unit) is True]:
        raise InputError(
            f"{option} has no entry for {counted(len(lacking), 'region')} ({listing(lacking)}). "
            'Give every region one, such as "other".'
        )
    texts = list(dict.fromkeys(unit for unit in units if isinstance(unit, str)))
    if similar := similar_spellings(texts):
        note(
            f"Labels in {option} that differ only in case, spaces or a full stop were kept apart. "
            "Spell them alike if they are the same",
            listing((" and ".join(map(repr, alike)) for alike in similar), 4),
        )
    codes = suspected_labels(pd.Series(texts, dtype=object), usual=True)
    if codes := codes + [text for text in texts if not text.strip()]:
        note(
            f"Labels in {option} that look like missing values were kept as names. Rename them, "
            'such as "other", if that is meant',
            listing(map(repr, codes)),
        )
    return units


def _by_index_or_order(
    names: list[Any], positions: list[Any], size: int, given: pd.Series, option: str
) -> Mapping[Any, Any] | list[Any]:
    """An index of numbers that has no name may be only a leftover of sorting or filtering."""
    index, entries = given.index, given.tolist()
    could_be_listed = None not in positions and len(given) in _lengths(positions, size)
    is_numbered = index.dtype.kind in "iu"
    by_name = {str(name) for name in names} <= set(map(str, index))
    if could_be_listed and is_numbered and index.name is None:
        is_key = index.is_unique and (by_name or (0 in index and set(positions) <= set(index)))
        if is_key and not index.is_monotonic_increasing and (names == positions or not by_name):
            note(
                f"{option} was matched by its index, which is out of order, and not by its rows. "
                "If the rows are in the regions' order, as in nilearn's atlases, pass a list of "
                "its values. If the index is meant, pass a dict",
                f"the index starts {listing(index[:4])}",
            )
        elif not is_key and len(given) == len(names):
            if not index.is_monotonic_increasing:
                note(
                    f"{option} was matched by the order of its rows, since its index gives neither "
                    "the regions' names nor their positions. Pass a list if that is meant"
                )
            return entries
    if names == positions and not any(str(key).isdigit() for key in index):
        if could_be_listed:  # Otherwise the list is refused for its length.
            note(
                f"The samples do not name their regions, so {option} was matched by the order of "
                "its rows. Pass a list, or leave out its names, if that is meant",
                f"it starts with {listing(index[:3])}",
            )
        return entries
    if index.has_duplicates:
        repeated = listing(index[index.duplicated()].unique())
        raise InputError(f"{option} has more than one entry for {repeated}.")
    return dict(zip(index, entries, strict=True))


def _lengths(positions: list[Any], size: int) -> tuple[int, ...]:
    """A list can cover the whole sample, stop at the last region used, or hold only those used."""
    used = int(max(positions)) + 1
    return max(used, size), used, len(positions)


def _by_key(
    names: list[Any], positions: list[Any], size: int, given: Mapping[Any, Any], option: str
) -> list[Any]:
    """A header's "17" is the key 17 too. Keys are positions only if they count from 0."""
    by_text = {str(key): unit for key, unit in given.items()}
    readings = [[given.get(name) for name in names], [by_text.get(str(name)) for name in names]]
    if None not in positions and 0 in given:
        readings.append([given.get(position) for position in positions])
    if None not in positions and given and all(isinstance(key, Integral) for key in given):
        # Keys that are positions must end where the samples do. An atlas often counts from 1.
        whole, used, _ = _lengths(positions, size)
        is_astray = max(given) >= used and max(given) != whole - 1
        is_by_name = set(map(str, names)) <= by_text.keys()
        if is_astray and (names == positions or (0 in given and not is_by_name)):
            raise InputError(
                f"{option} has keys from {min(given)} to {max(given)}, but regions go by their "
                f"position, from 0 to {used - 1}. If the keys count from 1, subtract 1 and leave "
                "out any background. Otherwise leave out the spare ones."
            )
    units = min(readings, key=lambda reading: sum(unit is None for unit in reading))
    if given and all(unit is None for unit in units):
        raise InputError(
            f"{option} has no entry for {counted(len(names), 'region')}, which are all there are. "
            f"The samples call them {listing(map(repr, names), 3)}, but its keys are "
            f"{listing(map(repr, given), 3)}. Spell them alike, or pass a list in the samples' "
            "order."
        )
    return units


def _by_position(
    names: list[Any], positions: list[Any], size: int, given: Any, option: str
) -> list[Any]:
    if isinstance(given, str | set) or not np.iterable(given):
        raise InputError(
            f"{option} must be a dict from each region to a larger unit, such as its network, a "
            "list with one for each region or, if the samples are images, an image of labels, "
            f"not a {type(given).__name__}."
        )
    if None in positions:
        raise InputError(f"the regions have no fixed order, so {option} must be a dict by name.")
    entries, (whole, used, _) = list(given), _lengths(positions, size)
    if len(entries) in (whole, used):
        return [entries[position] for position in positions]
    if len(entries) == len(names):
        return entries
    among = f", chosen from {whole:,}" if whole > used else ""
    spare = " Leave out any background, and any regions that the samples lack."
    raise InputError(
        f"{option} has {len(entries):,} entries for {counted(len(names), 'region')}{among}."
        + (spare if len(entries) > len(names) else "")
    )


def by_network(
    cohorts: pd.DataFrame,
    jobs: Sequence[Job],
    samples: Sequence[Prepared],
    given: Any,
    reading: Reading,
) -> tuple[pd.DataFrame, list[Job]]:
    """A row and a job for each sample and network. `samples` is the jobs' survey."""
    if "network" in cohorts:
        raise InputError("networks= needs the name network for itself. Rename that column.")
    networks = _network_of_each(jobs, samples, given, reading)
    labels = list(dict.fromkeys(label for network in networks for label in network.values()))
    rows, parts, lacking = [], [], []
    for row, (job, network) in enumerate(zip(jobs, networks, strict=True)):
        for label in labels:
            if regions := tuple(x for x in job.regions or network if network[x] == label):
                rows.append((row, label))
                parts.append(replace(job, regions=regions, part=str(label)))
            else:
                lacking.append(f"{label} in {job.name}")
    if lacking:
        note("Networks with no region in a sample got no diagram there", listing(lacking, 3))
    places, column = zip(*rows, strict=True)
    return cohorts.iloc[list(places)].assign(network=list(column)), parts


def _network_of_each(
    jobs: Sequence[Job], samples: Sequence[Prepared], given: Any, reading: Reading
) -> list[dict[int, Any]]:
    """For each surveyed sample, the network of the region at each position."""
    listed = listed_regions(jobs, samples)
    if isinstance(given, str | os.PathLike):
        given = read_regions(given, replace(reading, variable=None))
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
