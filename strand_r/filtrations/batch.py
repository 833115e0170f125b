"""Running many samples through joblib: check them all, cut them alike if asked, then compute."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from joblib import delayed, parallel_config

from strand_r._arrays import as_pandas
from strand_r._extras import MissingExtraError
from strand_r._files import StrPath
from strand_r._progress import in_parallel
from strand_r._remarks import OUT_OF_MEMORY, Remark, collecting, naming, note, summarise
from strand_r._wording import counted, listing
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError, warn_user
from strand_r.filtrations.cache import Cache
from strand_r.filtrations.settings import LACKING, UNMATCHED, Prepared, Settings

# Checked samples wait in memory up to this total. Larger ones are loaded a second time.
_BYTES_HELD = 512_000_000
_NAMES_FOR_ONE_FAULT = 3
_MODULES = {
    "graph": "graph_filtration",
    "image": "cubical",
    "mask": "cubical",
    "tree": "tree",
    "pair": "dowker",
}


@dataclass(frozen=True)
class Job:
    """A sample, and what messages call it. A worker gets the data by `load(source)`.

    `regions` has the positions of the only ones to use, and `part` is the diagram's.
    """

    name: str
    source: Any
    load: Callable[[Any], Any] | None = None
    file: str | None = None
    regions: tuple[int, ...] | None = None
    part: str | None = None

    @property
    def title(self) -> str:
        """The name, with any file."""
        return f"{self.name} ({self.file})" if self.file else self.name

    def sample(self) -> Any:
        """The data, with a polars frame as a pandas one."""
        return as_pandas(self.source) if self.load is None else self.load(self.source)


@dataclass
class _Checked:
    """`prepared` lacks its data if they are too large to hold, or the diagram is known already."""

    prepared: Prepared = field(default_factory=lambda: Prepared(None, {}))
    diagram: Diagram | None = None
    fault: str | None = None
    suggested_cut_off: float | None = None
    notes: list[Remark] = field(default_factory=list)


def run(
    jobs: Sequence[Job],
    settings: Settings,
    *,
    n_jobs: int | None = None,
    cache: StrPath | None = None,
    progress: bool | None = None,
) -> tuple[list[Diagram], list[str]]:
    """Each job's diagram, and the warnings given, with fewer names and no files.

    Every sample is checked before any is computed, and one error reports all the faults.
    """
    store = None if cache is None or settings.kind == "diagram" else Cache(cache, settings)
    checked = _check_all(jobs, settings, store, _BYTES_HELD, n_jobs, progress)
    _refuse_unmatched(checked)
    unequal = _unequal_regions(checked)
    for text in summarise(((job.title, c.notes) for job, c in checked), brief=False) + unequal:
        warn_user(text)
    tasks = [
        delayed(_compute)(job if data is None else replace(job, source=None), data, settings, store)
        for job, data in ((job, c.prepared.data) for job, c in checked if c.diagram is None)
    ]
    computed = iter(in_parallel(tasks, "Diagrams", n_jobs, progress))
    diagrams = []
    for job, outcome in checked:
        diagram = next(computed) if outcome.diagram is None else outcome.diagram
        if settings.kind != "diagram":
            # Sizes and names come from the sample: two that share a cache entry can differ in them.
            sizes, regions = outcome.prepared.sizes, outcome.prepared.regions
            where = None if regions is None else replace(diagram.where, regions=regions)
            diagram = diagram.replace(
                sizes=sizes,
                where=where,
                recipe=settings.recipe,
                part=job.part or outcome.prepared.part,
                length_unit=outcome.prepared.length_unit,
            )
        diagrams.append(diagram)
    return diagrams, summarise(((job.name, c.notes) for job, c in checked), brief=True) + unequal


def survey(
    jobs: Sequence[Job], settings: Settings, n_jobs: int | None, progress: bool | None
) -> list[Prepared]:
    """The sizes and the regions of each sample, without its data and without any warning."""
    whole = replace(settings, locations=True, subsample=None, max_dim=0)
    return [c.prepared for _, c in _check_all(jobs, whole, None, 0, n_jobs, progress)]


def prepared_quietly(job: Job, settings: Settings) -> tuple[Any, Prepared]:
    """The sample of a job that has been run, and what its filtration was given."""
    with collecting():  # These notes were reported when it was checked.
        sample = job.sample()
        return sample, _prepared(job, sample, settings)


def _alone() -> Any:
    """Keeps a library's own joblib calls in the worker. On Dask they would go to the cluster."""
    return parallel_config(backend="sequential")


def _filtration(settings: Settings) -> Any:
    """The module whose `prepare` checks a sample, and whose `compute` makes its diagram."""
    name = _MODULES.get(settings.kind, "rips" if settings.filtration == "rips" else "delaunay")
    return import_module(f"strand_r.filtrations.{name}")


def _prepared(job: Job, sample: Any, settings: Settings) -> Prepared:
    chosen = {} if job.regions is None else {"wanted": job.regions}
    return _filtration(settings).prepare(sample, settings, **chosen)


def _check_all(
    jobs: Sequence[Job],
    settings: Settings,
    store: Cache | None,
    room: int,
    n_jobs: int | None,
    progress: bool | None,
) -> list[tuple[Job, _Checked]]:
    tasks = [delayed(_check)(job, settings, store, room // len(jobs)) for job in jobs]
    checked = list(zip(jobs, in_parallel(tasks, "Checking", n_jobs, progress), strict=True))
    samples_by_fault: dict[str, list[str]] = {}
    for job, outcome in checked:
        if outcome.fault is not None:
            samples_by_fault.setdefault(outcome.fault, []).append(job.title)
    lines = [
        f"{'every sample' if len(names) == len(jobs) > _NAMES_FOR_ONE_FAULT else ', '.join(names)}"
        f": {fault}"
        for fault, names in samples_by_fault.items()
    ]
    if (count := sum(map(len, samples_by_fault.values()))) > 1:
        lines.insert(0, f"{count} of {len(jobs)} samples cannot be used, so none was computed.")
    if cuts := [c.suggested_cut_off for _, c in checked if c.suggested_cut_off]:
        lines.append(
            "Pass one cut-off for the whole study, in the units of the coordinates. Choose the "
            "farthest distance at which two points matter to each other, or try "
            f"max_filtration={min(cuts):g}, which every sample can afford."
        )
    if lines:
        raise InputError("\n  ".join(lines))
    return checked


def _check(job: Job, settings: Settings, store: Cache | None, share: int) -> _Checked:
    with collecting() as notes, _alone():
        try:
            if settings.kind == "diagram":
                return _Checked(diagram=job.sample(), notes=notes)
            prepared = _prepared(job, job.sample(), settings)
        except MissingExtraError:
            raise
        except InputError as error:
            return _Checked(fault=str(error), suggested_cut_off=getattr(error, "suggested", None))
        except MemoryError:
            return _Checked(fault=OUT_OF_MEMORY)
    stored = store.get(store.key(prepared.data)) if store else None
    held = stored is None and getattr(prepared.data, "edges", prepared.data).nbytes <= share
    return _Checked(prepared if held else prepared._replace(data=None), stored, notes=notes)


def _refuse_unmatched(checked: list[tuple[Job, _Checked]]) -> None:
    """Some subjects may lack a label. If every file of a study does, it is the wrong label."""
    if any(job.load is None for job, _ in checked):
        return
    for size, remark, fault in (
        ("n_pixels", UNMATCHED, "inside= matches nothing in any mask"),
        ("n_first", LACKING, "the first kind of pair= is in no sample"),
        ("n_second", LACKING, "the second kind of pair= is in no sample"),
    ):
        held = [f"{j.title} ({x.detail})" for j, c in checked for x in c.notes if x.text == remark]
        if held and not any(c.prepared.sizes.get(size) for _, c in checked):
            raise InputError(f"{fault}: {listing(held, 3)}.")


def _unequal_regions(checked: list[tuple[Job, _Checked]]) -> list[str]:
    samples_by_size: dict[int, list[str]] = {}
    for job, outcome in checked:
        # A sample that lost regions has a warning of its own, and networks are meant to differ.
        sizes = outcome.prepared.sizes
        if "n_regions" in sizes and not sizes["n_regions_lost"] and job.part == checked[0][0].part:
            samples_by_size.setdefault(sizes["n_regions"], []).append(job.name)
    if len(samples_by_size) < 2:
        return []
    counts = (f"{size} in {listing(samples_by_size[size], 2)}" for size in sorted(samples_by_size))
    return [
        f"The samples differ in their number of regions: {'; '.join(counts)}. Lifetimes depend on "
        "it, so groups can differ for that reason alone. Use one atlas, columns=, or "
        'regions="shared" if they are named.'
    ]


def _compute(job: Job, data: Any, settings: Settings, store: Cache | None) -> Diagram:
    with naming(job.title), _alone():
        if data is None:
            data = prepared_quietly(job, settings)[1].data
        try:
            diagram: Diagram = _filtration(settings).compute(data, settings)
        except MemoryError:
            raise InputError(
                "memory ran out. Use subsample=, max_filtration= or fewer n_jobs."
            ) from None
    if store:
        store.put(store.key(data), diagram)
    return diagram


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


def _positions_by_name(regions: Regions | None) -> dict[Any, int]:
    """Where each region is in its sample. One without a name goes by its position."""
    assert regions is not None  # A survey asks for locations.
    positions = regions.positions().tolist()
    return dict(zip(regions.names or positions, positions, strict=True))


def listed_regions(jobs: Sequence[Job], samples: Sequence[Prepared]) -> list[dict[Any, int]]:
    """All of each surveyed sample's. Without names, only samples of one size can be matched."""
    listed = [sample.listed for sample in samples if sample.listed is not None]
    forms = ["named regions" if x.names else counted(len(x), "unnamed region") for x in listed]
    for job, form in zip(jobs, forms, strict=True):
        if form != forms[0]:
            raise InputError(
                f"the regions cannot be matched, since {jobs[0].title} has {forms[0]} and "
                f"{job.title} has {form}. Name the regions in every sample, or keep those that "
                "one lacks as empty columns."
            )
    return list(map(_positions_by_name, listed))


def _on_shared(jobs: Sequence[Job], samples: Sequence[Prepared]) -> list[Job]:
    held = [_positions_by_name(sample.regions) for sample in samples]
    every = dict.fromkeys(name for listed in listed_regions(jobs, samples) for name in listed)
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
