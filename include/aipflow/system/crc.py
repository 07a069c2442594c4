"""The two cyclic redundancy checks that S3 uses and that Python's library lacks."""

from functools import cache

import numpy as np

# The size of each in bytes, and its polynomial with the lowest term in the highest bit.
CRCS = {"crc32c": (4, 0x82F63B78), "crc64nvme": (8, 0x9A6C9329AC4BC9B5)}
ROW_BYTES = 256


class Crc:
    """One of `CRCS`, in the form of a hash.

    A loop over bytes is too slow in Python. So a block is cut into rows, NumPy computes all the rows' remainders side
    by side, and these are then joined, which is possible because a CRC is linear.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._size, _ = CRCS[name]
        self._all_ones: int = 2 ** (8 * self._size) - 1
        self._remainder = self._all_ones

    def update(self, block: bytes, /) -> None:
        """Add the next bytes."""
        row_count = len(block) // ROW_BYTES
        rows = np.frombuffer(block, np.uint8, count=row_count * ROW_BYTES).reshape(row_count, ROW_BYTES)
        remainder = self._remainder
        shift_tables = _shift_tables(self._name)
        for row_remainder in _remainders_of_rows(self._name, rows):
            for table, byte in zip(shift_tables, remainder.to_bytes(self._size, "little"), strict=True):
                row_remainder ^= table[byte]
            remainder = row_remainder
        self._remainder = _advance(self._name, remainder, block[row_count * ROW_BYTES :])

    def hexdigest(self) -> str:
        """Return the checksum of the bytes so far."""
        return (self._remainder ^ self._all_ones).to_bytes(self._size, "big").hex()


@cache
def _byte_table(name: str) -> list[int]:
    """Return the remainder of each single byte."""
    _, polynomial = CRCS[name]
    table = []
    for remainder in range(256):
        for _ in range(8):
            remainder = (remainder >> 1) ^ polynomial if remainder & 1 else remainder >> 1
        table.append(remainder)
    return table


def _advance(name: str, remainder: int, content: bytes) -> int:
    table = _byte_table(name)
    for byte in content:
        remainder = table[(remainder ^ byte) & 0xFF] ^ (remainder >> 8)
    return remainder


@cache
def _shift_tables(name: str) -> list[list[int]]:
    """Return, for each byte of a remainder, what each of its values becomes after a row of zeros."""
    size, _ = CRCS[name]
    tables = []
    for position in range(size):
        tables.append([_advance(name, value << (8 * position), bytes(ROW_BYTES)) for value in range(256)])
    return tables


def _remainders_of_rows(name: str, rows: np.ndarray) -> list[int]:
    table = np.array(_byte_table(name), np.uint64)
    remainders = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        remainders = table[remainders.astype(np.uint8) ^ column] ^ (remainders >> np.uint64(8))
    return list(remainders.tolist())
