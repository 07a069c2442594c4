"""Pictures of a trial's samples, from before and after their conversion."""

import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path

from aipflow.model.trial import TrialSample
from aipflow.repository.holdings import Holdings
from aipflow.repository.purge.replicas import aip_to_hand_out
from aipflow.system.disk import write_atomically
from aipflow.workflows.access.viewing import DRAWING, can_be_drawn, comparison_for, draw_copy
from aipflow.workflows.export.copying import copy_out
from aipflow.workflows.trial.cache import find_sample, sample_folder


def has_pictures(sample: TrialSample) -> bool:
    """Tell whether a sample's result is kept, and is of a kind that can be drawn."""
    return bool(sample.output and sample.output_format.puid) and can_be_drawn(sample.output_format)


def sample_to_hand_out(holdings: Holdings, trial_id: str, number: int) -> TrialSample:
    """Return a sample. Raises if a copy knows of a purge that has yet to reach its AIP."""
    sample = find_sample(holdings.home, trial_id, number)
    aip_to_hand_out(holdings, sample.id, sample.version)
    return sample


def sample_picture(holdings: Holdings, trial_id: str, number: int, *, before: bool) -> bytes | None:
    """Return a PNG of a sample's result, or with `before` of its source. Return None where nothing can draw it."""
    sample = sample_to_hand_out(holdings, trial_id, number)
    if not has_pictures(sample):
        return None
    cached = sample_folder(holdings.home, trial_id, sample) / ("before.png" if before else "after.png")
    with DRAWING:
        with suppress(FileNotFoundError):
            return cached.read_bytes()
        png = _draw_source(holdings, sample) if before else _draw_result(holdings, sample)
    if png:
        with suppress(FileNotFoundError):  # the sample was removed meanwhile, and its folder must not come back
            write_atomically(cached, png)
    return png


def _draw_source(holdings: Holdings, sample: TrialSample) -> bytes | None:
    aip = holdings.aip(sample.id, sample.version)
    write_copy = partial(copy_out, aip, sample.path)
    comparison = comparison_for(sample.output_format)
    return draw_copy(holdings.home, sample.path, write_copy, aip.formats[sample.path], comparison)


def _draw_result(holdings: Holdings, sample: TrialSample) -> bytes | None:
    output = Path(sample.output or "")
    write_copy = partial(shutil.copyfile, output)
    comparison = comparison_for(sample.output_format)
    return draw_copy(holdings.home, output.name, write_copy, sample.output_format, comparison)
