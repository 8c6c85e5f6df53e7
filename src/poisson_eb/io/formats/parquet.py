"""Read a Parquet file as text, a batch of rows at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from poisson_eb.io.formats.workbook import as_text
from poisson_eb.io.source import MAX_TEXT_BYTES, MEGABYTE
from poisson_eb.io.table import Row, Table, quoted

#: Up to a whole row group is held in memory.
MAX_GROUP_BYTES = 1_000 * MEGABYTE
MAX_VALUES = 1_000_000_000
_BATCH_CELLS = 50_000


def is_parquet(path: Path) -> bool:
    """Whether the content, whatever the name, is Parquet."""
    with path.open("rb") as file:
        return file.read(5) == b"PAR1\x15"


def parquet_table(path: Path, decimal: str) -> Table:
    """The file as a table whose first row has the names."""
    import pyarrow as pa

    share = 0.0

    def rows() -> Iterator[Row]:
        nonlocal share
        done = size = 0
        try:
            with _opened(path) as file:
                names = file.schema_arrow.names
                yield ["" if name.startswith("__index_level_") else name for name in names]
                for batch in file.iter_batches(_batch_rows(file.metadata), use_threads=False):
                    columns = [_texts(column, decimal) for column in batch.columns]
                    done += batch.num_rows
                    size += sum(sum(map(len, column)) + len(column) for column in columns)
                    if size > MAX_TEXT_BYTES:
                        raise _too_large(f"{MAX_TEXT_BYTES // MEGABYTE:,} MB as text")
                    share = done / file.metadata.num_rows
                    yield from map(list, zip(*columns, strict=True))
        except (pa.ArrowException, OSError, OverflowError) as error:
            raise ValueError(f"is a damaged Parquet file ({str(error).strip()})") from None

    return Table(rows, progress=lambda: share, has_names=True)


def _opened(path: Path) -> Any:
    """Check the file's size, and open it so that each distinct text is unpacked only once."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    metadata = pq.read_metadata(path)
    schema = metadata.schema.to_arrow_schema()
    if nested := [field.name for field in schema if pa.types.is_nested(field.type)]:
        raise ValueError(f"has lists or records in its column {quoted(nested[0])}: drop it first")
    if not schema.names:
        raise ValueError("is empty")
    if metadata.num_rows * metadata.num_columns > MAX_VALUES:
        raise _too_large(f"{MAX_VALUES:,} values")
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        columns = map(group.column, range(group.num_columns))
        if sum(column.total_uncompressed_size for column in columns) > MAX_GROUP_BYTES:
            raise _too_large(f"{MAX_GROUP_BYTES // MEGABYTE:,} MB in a row group")
    sizes = [metadata.schema.column(at).length for at in range(metadata.num_columns)]
    if max(sizes) > 1000:
        raise _too_large("1,000 bytes in a value of fixed width")
    return pq.ParquetFile(
        path, metadata=metadata, read_dictionary=_dictionary_columns(metadata), buffer_size=MEGABYTE
    )


def _column_chunks(metadata: Any) -> Iterator[Any]:
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        yield from map(group.column, range(group.num_columns))


def _dictionary_columns(metadata: Any) -> list[str]:
    return list({c.path_in_schema for c in _column_chunks(metadata) if c.has_dictionary_page})


def _batch_rows(metadata: Any) -> int:
    """Return the rows in a batch: few with delta encoding, whose texts may unpack to any length."""
    rows: int = _BATCH_CELLS // metadata.num_columns + 1
    is_delta = any("DELTA_BYTE_ARRAY" in chunk.encodings for chunk in _column_chunks(metadata))
    return min(rows, 50) if is_delta else rows


def _texts(column: Any, decimal: str) -> Row:
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        used = column.indices.dictionary_encode(null_encoding="encode")
        texts = _texts(column.dictionary.take(used.dictionary), decimal)
        return list(map(texts.__getitem__, used.indices.to_pylist()))
    if pa.types.is_floating(column.type) or pa.types.is_boolean(column.type):
        return ["" if v is None or v != v else as_text(v, decimal) for v in column.to_pylist()]
    if pa.types.is_decimal(column.type):
        return ["" if v is None else f"{v:f}".replace(".", decimal) for v in column.to_pylist()]
    try:
        return list(column.cast(pa.large_string()).fill_null("").to_pylist())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # bytes, such as a map's geometry
        return [v.hex() if isinstance(v, bytes) else str(v or "") for v in column.to_pylist()]


def _too_large(limit: str) -> ValueError:
    return ValueError(f"is too large: a Parquet file may have {limit}")
