"""The output folder of a batch: the names of each image's outputs, and which files may be replaced."""

from __future__ import annotations

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple, cast

from arsim_core import ArsimError
from arsim_qgis.batch._fingerprints import NO_CONTENT, checksum
from arsim_qgis.batch._records import Record, address_of, outputs_of, read_record, record_path
from arsim_qgis.files.base import Source, checked, files_named_by
from arsim_qgis.files.staging import Guard, Moves, is_ignored_by, one_run_at_a_time, possible_side_files, staged_files

# A file name may have 255 bytes. The rest is needed for a number and for the suffix "_points.gpkg-journal".
_LONGEST_STEM_BYTES = 220


class Slot(NamedTuple):
    """An image together with the location of its outputs and its earlier record."""

    scene: Source
    stem: Path  # the path of its outputs without suffix and extension
    earlier: Record | None  # the record of an earlier run on this image


class OutputFolder:
    """The output folder. Files in it are replaced or removed only if a record lists them and they are unchanged."""

    def __init__(self, path: Path, inputs: Iterable[Source]) -> None:
        self.path = path
        self._guard = Guard(inputs, files_named_by)

    def slots_for(self, scenes: Sequence[Source]) -> list[Slot]:
        """Choose each image's output name: the one from an earlier run, or else its own, with a number if needed."""
        stems = [path.with_suffix("") for path in sorted(self.path.glob("*.json"))]
        records = {stem: record for stem in stems if (record := read_record(stem))}
        stem_of = _recorded_stems(scenes, records)
        taken = {_folded(stem.name) for stem in records}
        # The name a goes to a.tif rather than to a.jpg, and the name a_2 to a_2.tif rather than to a second a.tif.
        by_right = sorted(scenes, key=lambda scene: not scene.name.endswith(".tif"))
        for may_have_number in (False, True):
            for scene in (scene for scene in by_right if scene not in stem_of):
                own = _own_name(scene)
                names = (f"{own}_{number}" for number in count(2)) if may_have_number else [own]
                if name := next((name for name in names if _folded(name) not in taken), None):
                    taken.add(_folded(name))
                    stem_of[scene] = self.path / name
        return [Slot(scene, stem_of[scene], records.get(stem_of[scene])) for scene in scenes]

    def reusable_inputs(self, slot: Slot) -> str | None:
        """Return the input fingerprint of the earlier result, or None if its files are missing or changed.

        The user may edit the control points or the report, since that changes neither the raster nor its verdict.
        """
        if not slot.earlier:
            return None
        raster = Path(outputs_of(slot.stem).output)
        if written := slot.earlier.files.get(raster.name):
            is_raster_right = written.is_intact(raster, trusts_time=True)
        else:
            is_raster_right = not raster.exists()
        is_whole = all((self.path / name).exists() for name in slot.earlier.files)
        return slot.earlier.inputs if is_raster_right and is_whole else None

    def obstacle(self, slot: Slot) -> str:
        """Return the reason why new outputs cannot be written for an image, or "" if they can."""
        try:
            self._replaceable_files(slot.stem, slot.earlier, trusts_time=True)
        except ArsimError as error:
            return str(error)
        return ""

    def publish(self, slot: Slot, record: Record, staged: Path) -> None:
        """Replace an image's earlier files with a new record and the files in the folder `staged`: all or none."""
        new_files = staged_files(staged, slot.stem)
        with checked(f"write {record_path(slot.stem)}"):
            (staged_record := staged / "record").write_text(record.to_json(), "utf-8")
        with one_run_at_a_time(self.path), Moves() as moves:
            present = read_record(slot.stem)
            if present and present.address not in (record.address, slot.earlier and slot.earlier.address):
                raise ArsimError(f"Another run has just used the name {slot.stem.name}. Run the batch again.")
            # In this order, the record lists every file that is there, even if the run is killed between two steps.
            for path in self._replaceable_files(slot.stem, present, trusts_time=False):
                moves.remove(path)
            moves.put(staged_record, record_path(slot.stem))
            for destination, file in new_files.items():
                moves.put(file, destination)

    def _replaceable_files(self, stem: Path, record: Record | None, *, trusts_time: bool) -> list[Path]:
        """Return the files to remove before new outputs are written. Raise if one of them must not be removed."""
        outputs = [Path(path) for path in outputs_of(stem) if path]
        sides = [side for path in outputs for side in possible_side_files(path) if not is_ignored_by(path, side)]
        present = [path for path in (*outputs, *sides) if os.path.lexists(path)]
        for path in (*present, record_path(stem)):
            self._guard.check_file(path)
        if not record and os.path.lexists(record_path(stem)):
            raise _would_be_lost(record_path(stem), "is not an ARSIM record, or has been changed since it was written")
        for path in present:
            written = record.files.get(path.name) if record else None
            with checked(f"read {path}"):
                if written and not written.is_intact(path, trusts_time=trusts_time):
                    raise _would_be_lost(path, "has been changed since ARSIM wrote it")
                if path.name.endswith(("-wal", "-shm", "-journal")):
                    raise ArsimError(f"{path.with_suffix('.gpkg')} is open in QGIS or another program. Close it there.")
                if not written and not (path.name.endswith(".aux.xml") and checksum(path) == NO_CONTENT):
                    raise _would_be_lost(path, "was not written by this batch, or has been changed since")
        return present


def as_reused(slot: Slot) -> Record:
    """Return the earlier record with the current paths, because the output folder may have been moved."""
    earlier = cast(Record, slot.earlier)
    output = earlier.row.output and outputs_of(slot.stem).output
    return replace(earlier, row=earlier.row._replace(scene=slot.scene.public_name, output=output))


def _recorded_stems(scenes: Sequence[Source], records: dict[Path, Record]) -> dict[Source, Path]:
    """Return the output stem of each image that has a record, matched by address or, after a move, by content."""
    unclaimed = {record.address: stem for stem, record in records.items()}
    stem_of = {scene: stem for scene in scenes if (stem := unclaimed.pop(address_of(scene), None))}
    by_file_name = defaultdict(list)
    for address, stem in unclaimed.items():
        by_file_name[os.path.basename(address)].append(stem)
    for scene in (scene for scene in scenes if scene not in stem_of):
        namesakes = by_file_name[os.path.basename(scene.name)]
        if moved := next((stem for stem in namesakes if records[stem].is_of_moved(scene)), None):
            namesakes.remove(moved)
            stem_of[scene] = moved
    return stem_of


def _would_be_lost(path: Path, cause: str) -> ArsimError:
    return ArsimError(f"{path} {cause}, so it is not replaced. Move it away, or choose another output folder.")


def _own_name(scene: Source) -> str:
    if os.path.exists(scene.name):
        name = Path(scene.name).stem
    else:  # a URL or a subdataset
        name = re.sub(r"[^\w.-]+", "_", Path(str(scene).partition("?")[0]).stem) or "image"
    while len(os.fsencode(name)) > _LONGEST_STEM_BYTES:
        name = name[:-1]
    return name


def _folded(name: str) -> str:
    """Return a file name in the form in which Windows and macOS compare names."""
    return unicodedata.normalize("NFC", name).casefold()
