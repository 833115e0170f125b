"""Running many samples through joblib: check them all, then compute them all."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

from joblib import Parallel, delayed, parallel_config

from strand_r._checks import check_jobs
from strand_r._extras import MissingExtraError
from strand_r._files import StrPath
from strand_r._progress import progress as progress_bar
from strand_r._remarks import OUT_OF_MEMORY, Remark, collecting, naming, summarise
from strand_r._wording import listing
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.regions import Regions
from strand_r.errors import InputError, StrandWarning
from strand_r.filtrations.cache import Cache
from strand_r.filtrations.mask_labels import UNMATCHED
from strand_r.filtrations.prepared import Prepared
from strand_r.filtrations.settings import Settings

# Checked samples wait in memory up to this total. Larger ones are loaded a second time.
_BYTES_HELD = 512_000_000
_NAMES_FOR_ONE_FAULT = 3
_MODULES = {"graph": "graph_filtration", "image": "cubical", "mask": "mask", "tree": "tree"}


@dataclass(frozen=True)
class Job:
    """A sample, and what errors call it. A worker gets the data by `load(source)`."""

    name: str
    source: Any
    load: Callable[[Any], Any] | None = None

    def sample(self) -> Any:
        """The data, with a polars frame as a pandas one."""
        if self.load is not None:
            return self.load(self.source)
        if not hasattr(self.source, "lazy"):
            return self.source
        from strand_r._frames import as_pandas  # Workers that need no pandas start sooner.

        return as_pandas(self.source)


@dataclass
class _Checked:
    diagram: Diagram | None = None
    prepared: Any = None
    fault: str | None = None
    notes: list[Remark] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)
    regions: Regions | None = None

    def described(self, diagram: Diagram, recipe: str) -> Diagram:
        """Sizes and names come from the sample: two that share a cache entry can differ in them."""
        where = None if self.regions is None else replace(diagram.where, regions=self.regions)
        pairs = {dim: diagram[dim] for dim in diagram.dims}
        return Diagram(pairs, diagram.max_filtration, self.sizes, where, recipe)


def run(
    jobs: Sequence[Job],
    settings: Settings | None,
    *,
    n_jobs: int | None = None,
    cache: StrPath | None = None,
    progress: bool | None = None,
) -> tuple[list[Diagram], list[str]]:
    """Each job's diagram, and the warnings given. With no settings, samples are diagrams already.

    Every sample is checked before any is computed, and one error reports all the faults.
    """
    check_jobs(n_jobs)
    store = None if cache is None or settings is None else Cache(cache, settings)
    share = _BYTES_HELD // max(len(jobs), 1)

    def each(tasks: list[Any], description: str) -> list[Any]:
        if not tasks:
            return []
        bar = progress_bar(total=len(tasks), description=description, enabled=progress)
        with bar:
            return list(_counted(_workers(n_jobs)(tasks), bar))

    checked = each([delayed(_check)(job, settings, store, share) for job in jobs], "Checking")
    _raise_faults(jobs, checked)
    _refuse_unmatched(jobs, checked)
    sentences = summarise((job.name, c.notes) for job, c in zip(jobs, checked, strict=True))
    sentences += _unequal_regions(jobs, checked)
    for sentence in sentences:
        warnings.warn(sentence, StrandWarning, stacklevel=3)
    tasks = [
        delayed(_compute)(
            job if c.prepared is None else Job(job.name, None), c.prepared, settings, store
        )
        for job, c in zip(jobs, checked, strict=True)
        if c.diagram is None
    ]
    computed = iter(each(tasks, "Diagrams"))
    diagrams = [next(computed) if c.diagram is None else c.diagram for c in checked]
    if settings is not None:
        recipe = settings.recipe
        diagrams = [c.described(d, recipe) for d, c in zip(diagrams, checked, strict=True)]
    return diagrams, sentences


def prepared_quietly(job: Job, settings: Settings) -> tuple[Any, Prepared]:
    """The sample of a job that has been run, and what its filtration was given."""
    with collecting():  # These notes were reported when it was checked.
        sample = job.sample()
        return sample, _filtration(settings).prepare(sample, settings)


def _workers(n_jobs: int | None) -> Parallel:
    try:
        return Parallel(n_jobs=n_jobs, return_as="generator", max_nbytes=None)
    except ValueError:  # Some back ends, such as multiprocessing, give all results at once.
        return Parallel(n_jobs=n_jobs, max_nbytes=None)


def _alone() -> Any:
    """Keeps a library's own joblib calls in the worker. On Dask they would go to the cluster."""
    return parallel_config(backend="sequential")


def _counted(results: Iterable[Any], bar: Any) -> Iterator[Any]:
    for result in results:
        bar.update()
        yield result


def _filtration(settings: Settings) -> Any:
    """The module whose `prepare` checks a sample, and whose `compute` makes its diagram."""
    name = _MODULES.get(settings.kind, "rips" if settings.filtration == "rips" else "delaunay")
    return import_module(f"strand_r.filtrations.{name}")


def _check(job: Job, settings: Settings | None, store: Cache | None, share: int) -> _Checked:
    with collecting() as notes, _alone():
        try:
            if settings is None:
                return _Checked(job.sample(), notes=notes)
            prepared, sizes, regions = _filtration(settings).prepare(job.sample(), settings)
        except MissingExtraError:
            raise
        except InputError as error:
            return _Checked(fault=str(error))
        except MemoryError:
            return _Checked(fault=OUT_OF_MEMORY)
    stored = store.get(store.key(prepared)) if store else None
    held = stored is None and getattr(prepared, "edges", prepared).nbytes <= share
    return _Checked(stored, prepared if held else None, notes=notes, sizes=sizes, regions=regions)


def _refuse_unmatched(jobs: Sequence[Job], checked: Sequence[_Checked]) -> None:
    """Some subjects may lack a label. If every file of a study does, it is the wrong label."""
    if any(
        c.sizes.get("n_pixels") or job.load is None for job, c in zip(jobs, checked, strict=True)
    ):
        return
    held = [
        f"{job.name} ({remark.detail})"
        for job, outcome in zip(jobs, checked, strict=True)
        for remark in outcome.notes
        if remark.text == UNMATCHED
    ]
    if held:
        raise InputError(f"inside= matches nothing in any mask: {listing(held, 3)}.")


def _unequal_regions(jobs: Sequence[Job], checked: Sequence[_Checked]) -> list[str]:
    whose: dict[int, list[str]] = {}
    for job, outcome in zip(jobs, checked, strict=True):
        # A sample that lost regions has a warning of its own.
        if "n_regions" in outcome.sizes and not outcome.sizes["n_regions_lost"]:
            whose.setdefault(outcome.sizes["n_regions"], []).append(job.name)
    if len(whose) < 2:
        return []
    sizes = (f"{size} in {listing(whose[size], 2)}" for size in sorted(whose))
    return [
        f"The samples differ in their number of regions: {'; '.join(sizes)}. Lifetimes depend on "
        "it, so groups can differ for that reason alone. Use one atlas, or columns=."
    ]


def _compute(job: Job, prepared: Any, settings: Settings, store: Cache | None) -> Diagram:
    filtration = _filtration(settings)
    with naming(job.name), _alone():
        if prepared is None:
            prepared = prepared_quietly(job, settings)[1].data
        try:
            diagram: Diagram = filtration.compute(prepared, settings)
        except MemoryError:
            raise InputError(
                "memory ran out. Use subsample=, max_filtration= or fewer n_jobs."
            ) from None
    if store:
        store.put(store.key(prepared), diagram)
    return diagram


def _raise_faults(jobs: Sequence[Job], checked: Sequence[_Checked]) -> None:
    whose: dict[str, list[str]] = {}
    for job, outcome in zip(jobs, checked, strict=True):
        if outcome.fault is not None:
            whose.setdefault(outcome.fault, []).append(job.name)
    count = sum(map(len, whose.values()))
    lines = [
        f"{'every sample' if len(names) == len(jobs) > _NAMES_FOR_ONE_FAULT else ', '.join(names)}"
        f": {fault}"
        for fault, names in whose.items()
    ]
    if count > 1:
        lines.insert(0, f"{count} of {len(jobs)} samples cannot be used, so none was computed.")
    if lines:
        raise InputError("\n  ".join(lines))
