"""Putting one stored AIP into the catalogue."""

from collections.abc import Sequence
from contextlib import suppress

from msgspec.structs import replace

from aipflow.catalogue.formats import Watched
from aipflow.catalogue.index import Catalogue
from aipflow.errors import DamagedAip
from aipflow.model.copies import LEVELS, CopyState
from aipflow.model.description import values_of
from aipflow.package import layout
from aipflow.storage.logs import read_checks
from aipflow.storage.purges import PurgeEntry
from aipflow.storage.stores import PRIMARY
from aipflow.workflows import lineage
from aipflow.workflows.journal import oldest_identification, read_journal, standing_setbacks
from aipflow.workflows.stored_aip import StoredAip


def index_aip(catalogue: Catalogue, aip: StoredAip, purges: Sequence[PurgeEntry]) -> None:
    """Raises DamagedAip for an object that is not what was witnessed, or whose records are damaged."""
    _witness(catalogue, aip, purges)  # first, so that an AIP whose records are damaged is still audited
    # A delivery that has lost a file to a purge must not be called "unchanged" if it comes again.
    broken = set(map(layout.submission_of, aip.record.purged))
    received = [replace(one, fingerprint="") if n in broken else one for n, one in aip.submissions.items()]
    journal = read_journal(aip)
    forms = [form for forms in aip.forms() for form in forms]
    described = (item.value for place, facts in aip.content.facts.items() if place for item in facts.description)
    watched = Watched(forms, standing_setbacks(journal, forms), oldest_identification(aip, journal))
    catalogue.record(aip.details(with_events=False), received, watched, described)


def _witness(catalogue: Catalogue, aip: StoredAip, purges: Sequence[PurgeEntry]) -> None:
    history = aip.object.inventory
    lineage.need_continuing(aip.id, history, catalogue.copies.witness(aip.id), purges)
    states = catalogue.copies.states(aip.id)
    states = states or {state.copy: state for state in read_checks(aip.object.root) if state.id == aip.id}
    own = states.get(PRIMARY)
    if not own:
        own = CopyState(aip.id, PRIMARY, version=0, bytes=0, checked=aip.at(1).created, status="written")
    sizes = aip.object.stored_bytes()
    states[PRIMARY] = replace(own, version=aip.version, bytes=sizes.total())
    witness = lineage.witness_of(aip.id, history, _level(aip), cold=_asks_for_cold(aip))
    catalogue.copies.record(states.values(), witness, lineage.version_rows(history, sizes))


def _level(aip: StoredAip) -> str:
    """The highest bitstream preservation level of any representation. One that states none has the highest."""
    with suppress(DamagedAip, OSError):  # and so has one that cannot be read
        administration = aip.content.administration
        names = {file.representation for file in aip.content.files.values()} - {""}
        stated = (values_of(administration.get(name, ()), "bitstream_preservation_level") for name in names)
        levels = [values[0] if values and values[0] in LEVELS else LEVELS[-1] for values in stated]
        return max(levels, key=LEVELS.index, default=LEVELS[-1])
    return LEVELS[-1]


def _asks_for_cold(aip: StoredAip) -> bool:
    with suppress(DamagedAip, OSError):  # the indexing that follows meets the same fault, and reports it
        return bool(aip.cold_representations)
    return False
