"""How large an input may be. Every limit is far above real use and is listed in docs/formats.md."""

from coopfit.io.source import Source

CELLS = 1_000_000_000
LINES = 20_000_000
BYTES = 32 * 2**30
#: Past `TRUSTED_BYTES`, a compressed file may grow only this many times. Real tables reach 50.
EXPANSION = 500
TRUSTED_BYTES = 256 * 2**20

YAML_BYTES = 4 * 2**20
YAML_DEPTH = 30
YAML_VALUES = 500_000


def check_cells(source: Source, cells: int) -> None:
    """Refuse a table or array of more than `CELLS` values."""
    if cells > CELLS:
        raise source.error(
            f"it holds more than the limit of {CELLS:,} values. Keep fewer features, or store "
            "mostly zero data as a sparse matrix in an .h5ad file."
        )


def check_bytes(source: Source, unpacked: int) -> None:
    """Refuse a file that is, or unpacks to, too much."""
    if unpacked > BYTES:
        raise source.error(
            f"its content is over the limit of {BYTES:,} bytes. Keep fewer features."
        )
    if unpacked > max(TRUSTED_BYTES, EXPANSION * source.path.stat().st_size):
        raise source.error(
            f"it unpacks to more than {EXPANSION} times its size, which is the limit. "
            "If it is real data, store it uncompressed."
        )
