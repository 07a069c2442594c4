"""What PREMIS says of one delivery, wherever in a package it has been put."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property

from aipflow.model.delivery import DeliveredFile, Delivery, representation_path
from aipflow.model.format import Examination, Format
from aipflow.model.provenance import Event
from aipflow.model.receipt import decode_path
from aipflow.package import premis_objects
from aipflow.package.premis_history import agent_element, event_element, rights_element


class DeliveryPremis:
    def __init__(self, delivery: Delivery, entity: str, folder: str, place: Callable[[DeliveredFile], str]) -> None:
        """`entity` identifies the package. The delivery lies under `folder`, and `place` gives each file's path."""
        self._delivery, self._entity, self._folder, self._place = delivery, entity, folder, place

    @cached_property
    def _files(self) -> dict[str, DeliveredFile]:
        return {file.path: file for file in self._delivery.files}

    def _name(self, path: str) -> tuple[str, str]:
        if path in self._files:
            return "filepath", self._place(self._files[path])
        return "local", self._folder + path if path else self._entity

    def entity(self, *identifiers: tuple[str, str]) -> str:
        return premis_objects.entity_object([("local", self._entity), *identifiers], self._delivery.facts_of(""))

    def representations(self) -> Iterator[str]:
        for path in map(representation_path, self._delivery.representations):
            yield premis_objects.representation_object(self._folder + path, self._delivery.facts_of(path), self._entity)

    def files(self, formats: Mapping[str, Format], examinations: Mapping[str, list[Examination]]) -> Iterator[str]:
        claims = defaultdict(list)
        for claim in self._delivery.claims:
            claims[claim.received_path].append(claim)
        top = decode_path(self._delivery.top_folder)
        for file in self._delivery.files:
            yield premis_objects.file_object(
                self._place(file),
                file.received,
                formats[file.received.path],
                file.received.original.removeprefix(top),
                self._delivery.facts_of(file.path),
                examinations.get(file.received.path, ()),
                claims.get(file.received.path, ()),
                self._folder + representation_path(file.representation) if file.representation else self._entity,
            )

    def history(self, own_events: Sequence[Event]) -> tuple[Iterable[str], ...]:
        """The events, the agents and the rights."""
        events = [*self._delivery.events, *own_events]
        agents = dict.fromkeys([*self._delivery.agents, *(link.agent for event in events for link in event.agents)])
        return (
            (event_element(event, self._name) for event in events),
            map(agent_element, agents),
            (rights_element(rights, self._name) for rights in self._delivery.rights),
        )
