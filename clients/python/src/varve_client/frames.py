"""Data frames in, and Arrow out. Only this module needs pyarrow."""

import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq


def _from_pandas(frame: Any) -> pa.Table:
    """A named index is data. An unnamed one only numbers the rows."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return pa.Table.from_pandas(frame.reset_index(level=levels) if levels else frame, preserve_index=False)


def write_parquet(frame: Any, path: Path) -> None:
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if pandas and isinstance(frame, pandas.DataFrame):
        frame = _from_pandas(frame)
    elif polars and isinstance(frame, polars.DataFrame):
        # Its own stream has categories as string views, which pyarrow cannot write.
        frame = frame.to_arrow()
    batches = pa.RecordBatchReader.from_stream(frame)
    with pq.ParquetWriter(path, batches.schema) as writer:
        for batch in batches:
            writer.write_batch(batch)


class _ChunkReader(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def read_stream(chunks: Iterator[bytes]) -> pa.RecordBatchReader:
    return pa.ipc.open_stream(io.BufferedReader(_ChunkReader(chunks)))
