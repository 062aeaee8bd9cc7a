"""Running an encoder over a view in batches. A frozen one meets each sample only once."""

import hashlib
import io
import os
import sqlite3
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import platformdirs
from scipy import sparse
from tqdm import tqdm

from coopfit import __version__
from coopfit.encoders.bound import BoundEncoder, Encoded
from coopfit.errors import noting_warnings, warn
from coopfit.views.raw.bags import BagStore, members_of
from coopfit.views.raw.member_rows import MemberRows
from coopfit.views.raw.store import RawSamples, Store

VARIABLE = "COOPFIT_CACHE"
_OFF = ("off", "0", "false", "no", "none")
_PATIENCE = 60  # seconds, while another process writes
_QUIET_SECONDS = 2  # work that ends sooner shows no bar
_LOG_SECONDS = 30  # between two lines of progress, where there is no terminal


def cache_folder() -> Path | None:
    """None if the user has turned the cache off."""
    given = os.environ.get(VARIABLE, "").strip()
    if given.casefold() in _OFF:
        return None
    folder = Path(given).expanduser() if given else platformdirs.user_cache_path("coopfit")
    return folder / "embeddings"


def where_kept() -> str:
    """A sentence for the user, who must know where data derived from patients' goes."""
    if (folder := cache_folder()) is None:
        return f"Embeddings are not kept, as {VARIABLE} is off."
    return (
        f"Embeddings are derived from your data, and kept in {folder}. Set {VARIABLE} to another "
        "folder, or to off."
    )


class EmbeddingCache:
    """One encoder's rows, in an SQLite file that only its owner may read.

    A cache that cannot be used costs time and nothing else, so its faults are warnings.
    """

    def __init__(self, identity: str) -> None:
        # A release may prepare the samples differently, so it starts a file of its own.
        name = hashlib.sha256(f"{__version__} {identity}".encode()).hexdigest()[:32]
        folder = cache_folder()
        self._file = None if folder is None else folder / f"{name}.sqlite"

    def get(self, digests: list[bytes]) -> dict[bytes, np.ndarray]:
        """The rows that are there, and whole."""
        found = {}
        if self._file is not None and os.path.exists(self._file):
            with self._guarded(), closing(self._connect(self._file)) as database:
                query = "SELECT row, checksum FROM embeddings WHERE content = ?"
                for digest in digests:
                    for row, checksum in database.execute(query, (digest,)):
                        if isinstance(row, bytes) and zlib.crc32(digest + row) == checksum:
                            found[digest] = np.load(io.BytesIO(row), allow_pickle=False)
        return found

    def put(self, rows: Mapping[bytes, np.ndarray]) -> None:
        if self._file is None:
            return
        records = []
        for digest, row in rows.items():
            content = io.BytesIO()
            np.save(content, row, allow_pickle=False)
            records.append((digest, content.getvalue(), zlib.crc32(digest + content.getvalue())))
        with self._guarded(), closing(self._connect(self._file)) as database, database:
            database.executemany("INSERT OR REPLACE INTO embeddings VALUES (?, ?, ?)", records)

    @staticmethod
    def _connect(file: Path) -> sqlite3.Connection:
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with suppress(FileExistsError):
            file.touch(mode=0o600, exist_ok=False)
        database = sqlite3.connect(file, timeout=_PATIENCE)
        database.execute(
            "CREATE TABLE IF NOT EXISTS embeddings (content BLOB PRIMARY KEY, row BLOB, checksum)"
        )
        return database

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as failure:
            warn(
                f"The cache of embeddings in {self._file} cannot be used ({failure}), so they are "
                f"made anew. Delete that file, or set {VARIABLE} to another folder or to off.",
                UserWarning,
            )
            self._file = None


class _Embedded(NamedTuple):
    """`row_of` gives each entry of the store its row among `rows`, or -1."""

    row_of: np.ndarray
    rows: Encoded


def fit(encoder: BoundEncoder, samples: RawSamples, y: np.ndarray | None) -> BoundEncoder:
    """The encoder once it has learned from these samples, which must all be present."""
    if encoder.frozen:
        return encoder
    if encoder.of_members is not None:
        members, sizes = members_of(samples)
        of_members = fit(encoder.of_members, members, None if y is None else np.repeat(y, sizes))
        pooling = replace(encoder, of_members=None)
        if not pooling.frozen:
            pooling = fit(pooling, _with_members_encoded(of_members, samples), y)
        return pooling.pooling(of_members)
    columns = None if encoder.first is None else encode(encoder.first, samples).values
    return encoder.fitted(samples, y, columns)


def encode(encoder: BoundEncoder, samples: RawSamples) -> Encoded:
    """A row for each of the samples, which must all be present."""
    if encoder.of_members is not None:
        bags = _with_members_encoded(encoder.of_members, samples)
        return encode(replace(encoder, of_members=None), bags)
    if encoder.first is not None:
        return encoder.transform(samples, encode(encoder.first, samples).values)
    if encoder.frozen:
        row_of, rows = embed(encoder, samples)
        encoded = Encoded(rows.values[row_of[samples.positions]], rows.names)
    else:
        encoded = encoder.stacked([encoder.transform(batch) for batch in samples.batches()])
    return encoded._replace(names=encoded.names or _names_of_pooled(encoder, samples.store))


def _with_members_encoded(encoder: BoundEncoder, bags: RawSamples) -> RawSamples:
    """The same bags, each as a table with a row for each member."""
    assert isinstance(bags.store, BagStore)
    members, _ = members_of(bags)
    distinct = replace(members, positions=np.unique(members.positions))
    encoded = encode(encoder, distinct)
    values = encoded.values
    flat = values if values.ndim == 2 else values.reshape(len(values), -1)
    rows = MemberRows(flat, encoder.column_names(encoded))
    return RawSamples(bags.store.with_rows(distinct.positions, rows), bags.positions)


def _names_of_pooled(encoder: BoundEncoder, store: Store) -> list[str] | None:
    """A pooling names its columns after those of the members, if they have names."""
    rows = store.members if isinstance(store, BagStore) else None
    if not (isinstance(rows, MemberRows) and rows.has_names):
        return None
    names_for = getattr(encoder.encoder, "get_feature_names_out", None)
    return None if names_for is None else [str(name) for name in names_for(rows.columns)]


def embed_ahead(encoder: BoundEncoder, samples: RawSamples) -> None:
    """Do the part of an encoder's work that all fits share."""
    if encoder.reader.frozen:
        embed(encoder.reader, members_of(samples)[0] if encoder.of_members else samples)


def embed(encoder: BoundEncoder, samples: RawSamples) -> _Embedded:
    """Add to the store's embeddings those of these samples that are not among them."""
    key = encoder.identity, samples.store.form
    known: _Embedded | None = samples.embeddings.get(key)
    row_of = np.full(len(samples.store.filled), -1) if known is None else known.row_of.copy()
    wanted = np.unique(samples.positions)
    new = replace(samples, positions=wanted[row_of[wanted] < 0])
    if known is not None and not len(new):
        return known
    for position in new.positions:  # a bad file stops the work now, and not hours into it
        new.store.inspect(position)
    if encoder.weights is None:
        batches = [encoder.transform(batch) for batch in _with_progress(encoder, new)]
    else:
        batches = [_through_cache(encoder, new)]
    earlier = [] if known is None else [known.rows]
    row_of[new.positions] = row_of.max() + 1 + np.arange(len(new))
    samples.embeddings[key] = _Embedded(row_of, encoder.stacked([*earlier, *batches]))
    return samples.embeddings[key]


def _through_cache(encoder: BoundEncoder, samples: RawSamples) -> Encoded:
    """Samples of equal content are embedded once, and not at all if an earlier run did."""
    encoder.require_weights()
    cache = EmbeddingCache(str(encoder.identity))
    digests = [samples.store.digest(position) for position in samples.positions]
    rows = cache.get(list(set(digests)))
    pairs = zip(digests, samples.positions, strict=True)
    lacking = {digest: position for digest, position in pairs if digest not in rows}
    if lacking:
        assert encoder.weights is not None
        news = f"Embedding {len(lacking)} sample(s) with {encoder.weights['name']}. {where_kept()}"
        print(news, file=sys.stderr)
    digest_at = {position: digest for digest, position in lacking.items()}
    for batch in _with_progress(
        encoder, replace(samples, positions=np.array(list(digest_at), int))
    ):
        with noting_warnings() as notes:
            values = encoder.transform(batch).values
        values = values.toarray() if sparse.issparse(values) else values
        made = {digest_at[at]: row for at, row in zip(batch.positions, values, strict=True)}
        rows |= made
        for note in notes:
            warn(note)
        if not notes:  # or the next run would be silent
            cache.put(made)
    return encoder.stacked([Encoded(rows[digest][None], None) for digest in digests])


def _with_progress(encoder: BoundEncoder, samples: RawSamples) -> Iterator[RawSamples]:
    interval = 0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else _LOG_SECONDS
    delay = max(interval, _QUIET_SECONDS)
    with tqdm(
        desc=encoder.label, total=len(samples), unit=" samples", delay=delay, mininterval=interval
    ) as bar:
        for batch in samples.batches():
            yield batch
            bar.update(len(batch))
