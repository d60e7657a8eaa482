"""Finding the labels and the animal of each recording that the user names."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cageside._base.limits import DEFAULT_EPOCH_SECONDS
from cageside.readers import NO_OPTIONS, ReadOptions, open_input
from cageside.readers.box_folder import is_box_folder, read_info
from cageside.recording import BandTable, Recording
from cageside.score_files.corrections import Corrections
from cageside.score_files.identity import describe_mismatch, find_mismatch
from cageside.score_files.own import read_sidecar
from cageside.score_files.reading import read_labels
from cageside.scores import Scores
from cageside.study.animals import identify_animal
from cageside.study.companions import is_companion, labels_to_learn
from cageside.study.manifest import is_manifest, read_manifest
from cageside.study.paths import recordings_at
from cageside_models.errors import CagesideError


@dataclass(frozen=True, eq=False)
class Labelled:
    """A recording or table, with a person's labels, their corrections to a model's, or both."""

    recording: Path | Recording | BandTable
    labels: Path | Scores | None = None
    corrections: Scores | None = None  # from Corrections.labels(); they win over `labels`
    animal: str = "animal"
    options: ReadOptions = NO_OPTIONS
    label_options: ReadOptions | None = None  # the user's own, where a box has added to `options`

    @property
    def path(self) -> Path:
        if isinstance(self.recording, Recording | BandTable):
            return self.recording.path
        return Path(self.recording)

    @property
    def labels_name(self) -> str:
        if isinstance(self.labels, Scores) or self.labels is None:
            return f"the labels of {self.path}"
        return str(self.labels)

    def open(self) -> Recording | BandTable:
        if isinstance(self.recording, Recording | BandTable):
            return self.recording
        source = open_input(self.recording, self.options)
        details = self.corrections.details if self.corrections else {}
        if mismatch := find_mismatch(details, source, self.options):
            raise CagesideError(
                f"{source.path}: the corrections beside it are of "
                f"{describe_mismatch(mismatch, details, source)}; move them away"
            )
        return source

    def read_labels(self, epoch_seconds: float | None) -> Scores | None:
        """`epoch_seconds` is the recording's, for a file that does not state its own."""
        if self.labels is None or isinstance(self.labels, Scores):
            return self.labels
        paired_epoch = epoch_seconds or self.options.epoch or DEFAULT_EPOCH_SECONDS
        return read_labels(self.labels, self.label_options or self.options, paired_epoch)


def find_labelled(
    paths: Sequence[str | os.PathLike[str]],
    labels: Sequence[str | os.PathLike[str]] = (),
    options: ReadOptions = NO_OPTIONS,
) -> tuple[list[Labelled], list[str]]:
    """The labelled recordings at `paths`, and what the user should know about how they were found.

    A model's own stages are never taken as labels unless `labels` or a manifest names them.
    """
    given = [Path(path) for path in paths]
    for path in [*given, *map(Path, labels)]:
        if not path.exists():
            raise CagesideError(f"{path}: there is no such file; check the name and the folder")
        if path.suffix == ".model":
            raise CagesideError(f"{path}: it is a model, not data; name it with --from or --method")
    # A wildcard brings the label files along with their recordings.
    recordings = [path for path in given if not is_companion(path)]
    if not recordings:
        raise CagesideError(f"{given[0]}: it holds no signal; name its recording or table instead")
    if labels and len(labels) != len(recordings):
        raise CagesideError(
            f"there are {len(recordings)} recordings and {len(labels)} --labels; give one for "
            "each, in the same order, or list them in a manifest"
        )

    notes: list[str] = []
    found: list[Labelled] = []
    for number, path in enumerate(recordings):
        if labels:
            found.append(_source(path, Path(labels[number]), options))
        elif is_manifest(path):
            found += _labelled_among(path, _listed(path, options, notes), notes)
        elif (inside := recordings_at(path)) != [path]:
            found += _labelled_among(path, [_source(p, None, options) for p in inside], notes)
        else:
            found.append(_source(path, None, options))
            if not _has_labels(found[-1]):
                raise CagesideError(
                    f"{path}: no labels or corrections were found beside it; name its label file "
                    "with --labels"
                )
    notes += [
        f"{source.path}: only your corrections are used; if you checked every epoch, name its "
        "score file with --labels"
        for source in found
        if source.labels is None
    ]
    return _name_animals(found, notes), notes


def _source(
    recording: Path, labels: Path | None, options: ReadOptions, animal: str = ""
) -> Labelled:
    labels, corrected = labels_to_learn(recording, options.animal, labels)
    signal_options = options
    if corrected and not labels and (sidecar := read_sidecar(corrected)):
        signal_options = options.over(_scored_with(sidecar))
    if is_box_folder(recording):
        signal_options = signal_options.over(ReadOptions(epoch=read_info(recording).epoch_seconds))
    return Labelled(
        recording,
        labels,
        _corrections(corrected) if corrected else None,
        animal or identify_animal(recording, options).name or "",
        signal_options,
        options,
    )


def _corrections(scores: Path) -> Scores:
    """The corrected time, and what tells whose recording it is."""
    sidecar = read_sidecar(scores) or {}
    labels = Corrections(scores).labels()
    known: dict[str, object] = {
        key: sidecar[key] for key in ("content", "channels") if key in sidecar
    }
    return replace(labels, details={**labels.details, **known})


def _scored_with(sidecar: dict[str, object]) -> ReadOptions:
    """The epoch and channels behind the stages that were corrected."""
    epoch, channels = sidecar.get("epoch_seconds"), sidecar.get("channels")
    named = channels if isinstance(channels, dict) and "eeg" in channels else {}
    return ReadOptions(
        epoch=epoch if isinstance(epoch, int | float) else None,
        eeg=named.get("eeg"),
        emg=named.get("emg", "none" if named else None),
        em=named.get("em", "none" if named else None),
    )


def _listed(manifest: Path, options: ReadOptions, notes: list[str]) -> list[Labelled]:
    entries = read_manifest(manifest, options)
    sources = [
        _source(recording, entry.scores, entry.options, entry.animal)
        for entry in entries
        if entry.recording
        for recording in recordings_at(entry.recording)
    ]
    if not sources:
        raise CagesideError(
            f"{manifest}: it has stages but no recordings; training needs the signals too, so add "
            "or download them"
        )
    if missing := sum(entry.recording is None for entry in entries):
        notes.append(f"{manifest}: left out for having no recording: {missing} of {len(entries)}")
    return sources


def _has_labels(source: Labelled) -> bool:
    return source.labels is not None or bool(source.corrections)


def _labelled_among(where: Path, sources: Sequence[Labelled], notes: list[str]) -> list[Labelled]:
    bare = [source.path for source in sources if not _has_labels(source)]
    if len(bare) == len(sources):
        raise CagesideError(
            f"{where}: no recording there has labels or corrections; put x.labels.csv beside "
            "x.edf, or name the label files in a manifest"
        )
    if bare:
        more = f" and {len(bare) - 1} more" if bare[1:] else ""
        notes.append(f"{where}: left out for having no labels: {bare[0]}{more}")
    return [source for source in sources if _has_labels(source)]


def _name_animals(sources: Sequence[Labelled], notes: list[str]) -> list[Labelled]:
    """A recording whose animal is unknown counts as a separate animal, named after its file."""
    stems = Counter(source.animal or source.path.stem for source in sources)
    if len(sources) > 1 and not all(source.animal for source in sources):
        notes.append(
            "each file is taken as a different animal; if some are of one animal, say so in a "
            "manifest, or the accuracy will be too high"
        )
    return [
        replace(s, animal=s.animal or (s.path.stem if stems[s.path.stem] == 1 else str(s.path)))
        for s in sources
    ]
