"""The two cyclic redundancy checks that S3 uses and that Python's library lacks."""

import anycrc

# Each one's name in the anycrc library, and its size in bytes.
CRCS = {"crc32c": ("CRC32C", 4), "crc64nvme": ("CRC64-NVME", 8)}


class Crc:
    """One of `CRCS`, in the form of a hash."""

    def __init__(self, name: str) -> None:
        model_name, self._size = CRCS[name]
        self._model = anycrc.Model(model_name)
        self._value: int = self._model.calc(b"")

    def update(self, block: bytes, /) -> None:
        """Add the next bytes."""
        self._value = self._model.calc(block, self._value)

    def hexdigest(self) -> str:
        """Return the checksum of the bytes so far."""
        return self._value.to_bytes(self._size, "big").hex()
