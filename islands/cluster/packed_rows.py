"""Log rows as one piece of bytes, so that the coordinator passes them on without reading them."""

import pickle

from islands.store.chunks import Chunk

_PACKED = ""  # in place of a table's name


def packed(chunks: list[Chunk]) -> list[Chunk]:
    return [Chunk(_PACKED, 0, {"chunks": pickle.dumps(chunks)})] if chunks else []


def unpacked(chunks: list[Chunk]) -> list[Chunk]:
    return [
        each
        for chunk in chunks
        for each in (pickle.loads(chunk.columns["chunks"]) if chunk.table == _PACKED else [chunk])
    ]
