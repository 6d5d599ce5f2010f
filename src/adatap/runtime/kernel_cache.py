"""numba's disk cache, made safe: what is stale, damaged or cannot be written is compiled instead."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core import caching, config, serialize

from adatap.runtime.fingerprint import fingerprint


class KernelCache(caching.FunctionCache):
    """The cache of one dispatcher. Making it raises `RuntimeError` if no folder is writable."""

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel
        # This reads the source files now, while they are the ones that were imported. An upgrade may follow.
        fingerprint(kernel)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            self._open()
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a damaged file can raise anything. Compiling writes the entry anew.
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            self._open()
            super().save_overload(sig, data)

    def _open(self) -> None:
        """Not done at import, when the names further down the kernel's file do not exist yet."""
        stamp = f"{fingerprint(self._kernel)} {config.BOUNDSCHECK}"  # type: ignore[attr-defined]
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each entry says what it is, and has a checksum.

    numba writes the index first and reuses file names. After a full disk or a race between processes, its index can
    therefore point at the code of an older version or of other argument types.
    """

    def save(self, key: Any, data: Any) -> None:
        entry = serialize.dumps((self._source_stamp, self._version, key, data))
        super().save(key, (self._checksum(entry), entry))

    def load(self, key: Any) -> Any:
        checksum, entry = super().load(key) or (None, b"")
        if checksum != self._checksum(entry):
            return None
        *identity, data = pickle.loads(entry)
        return data if identity == [self._source_stamp, self._version, key] else None

    def _checksum(self, entry: bytes) -> bytes:
        return hashlib.sha256(entry).digest()

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:
            return {}
