"""The kernel cache, on a small package that is written to disk and imported afresh for each run."""

import errno
import importlib
import os
import subprocess
import sys

import pytest
from numba.core import caching

from adatap.runtime import fingerprint, jit

SOURCES = {
    "__init__": "",
    "unrelated": "OTHER = 1",
    "constants": "import numpy as np\nSCALE = 2\nSHIFT = 100\nTABLE = np.array([1000])",
    "inner": "from adatap.runtime.jit import kernel\n@kernel\ndef inner(x):\n    return x + 1",
    "vectors": """
from numba import types
from numba.extending import intrinsic
def _value():
    return 10000
@intrinsic
def constant(typing):
    return types.intp(), lambda context, *_: context.get_constant(types.intp, _value())
""",
    "outer": """
from adatap.runtime.jit import kernel
from toy import constants, unrelated
from toy.constants import SCALE, TABLE
from toy.inner import inner
from toy.vectors import constant
@kernel
def outer(x):
    return SCALE * later(x) + constants.SHIFT + TABLE[0] + constant()
@kernel
def later(x):
    return inner(x)
""",
}
ANSWER = 11108


class Toy:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source)

    def run(self, x=3):
        """The answer, and whether it came from the cache."""
        self.forget()
        kernel = importlib.import_module("toy.outer").outer
        return kernel(x), bool(kernel.stats.cache_hits)

    def forget(self):
        fingerprint._source_digest.cache_clear()
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    def edit(self, name, old, new):
        """Change a file, but neither its size nor its date."""
        path = self.folder / f"{name}.py"
        before = path.stat()
        path.write_text(SOURCES[name].replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(caching.config, "CACHE_DIR", "")
    package = Toy(tmp_path / "toy")
    assert package.run() == (ANSWER, False)
    yield package
    package.forget()


@pytest.mark.parametrize(
    ("edit", "change"),
    [
        (("constants", "SCALE = 2", "SCALE = 3"), 4),
        (("constants", "SHIFT = 100", "SHIFT = 200"), 100),
        (("constants", "[1000]", "[2000]"), 1000),
        (("inner", "x + 1", "x + 2"), 2),
        (("vectors", "10000", "20000"), 10000),
        (("outer", "+ constant()", "- constant()"), -20000),
    ],
)
def test_a_change_in_anything_compiled_in_is_noticed(toy, edit, change):
    toy.edit(*edit)
    assert toy.run() == (ANSWER + change, False)
    assert toy.run() == (ANSWER + change, True)


def test_other_options_compile_again_and_an_unrelated_edit_does_not(toy, monkeypatch):
    toy.edit("unrelated", "1", "2")
    assert toy.run() == (ANSWER, True)
    monkeypatch.setitem(jit._OPTIONS, "fastmath", False)
    assert toy.run() == (ANSWER, False)


def flip_a_bit(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbi", lambda _: b""), ("nbi", lambda data: data[:-20]), ("nbc", lambda _: b""), ("nbc", flip_a_bit)],
)
def test_a_damaged_entry_heals(toy, suffix, damage):
    for path in toy.folder.rglob(f"*.{suffix}"):
        path.write_bytes(damage(path.read_bytes()))
    assert toy.run() == (ANSWER, False)
    assert toy.run() == (ANSWER, True)


def disk_full(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_disk_that_fills_after_the_index_is_written_revives_no_old_code(toy, monkeypatch):
    toy.edit("inner", "x + 1", "x + 2")
    monkeypatch.setattr(caching.IndexDataCacheFile, "_save_data", disk_full)
    assert [toy.run(), toy.run()] == [(ANSWER + 2, False)] * 2


def test_an_entry_for_other_types_is_not_used(toy):
    toy.run(0.5)
    first, second = sorted(toy.folder.rglob("outer.outer*.nbc"))
    second.write_bytes(first.read_bytes())
    assert toy.run(0.5) == (ANSWER - 5, False)


def test_no_writable_folder(toy, monkeypatch):
    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", disk_full)
    assert toy.run() == (ANSWER, False)


def test_the_dct_depends_on_the_vector_operations(monkeypatch):
    from adatap.transforms.backends.native_kernels import transform_blocks

    before, real = fingerprint.fingerprint(transform_blocks), fingerprint._source_digest
    monkeypatch.setattr(fingerprint, "_source_digest", lambda module: "new" if "simd" in module else real(module))
    assert fingerprint.fingerprint(transform_blocks) != before


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_fingerprints_are_the_same_in_every_process():
    code = """
import importlib, pkgutil, adatap, numba
from adatap.runtime.fingerprint import fingerprint
for module in pkgutil.walk_packages(adatap.__path__, "adatap."):
    if "kernels" in module.name:
        for value in vars(importlib.import_module(module.name)).values():
            if isinstance(value, numba.core.dispatcher.Dispatcher):
                print(fingerprint(value))
"""
    assert python(code, PYTHONHASHSEED="1") == python(code, PYTHONHASHSEED="2") != ""


def test_everything_runs_with_compiling_switched_off():
    code = """
import numpy as np, scipy.fft, scipy.linalg, adatap
from adatap.transforms.backends.choice import computing
from adatap.transforms.dct import dct, idct
from adatap.transforms.hadamard import hadamard
rng = np.random.default_rng(0)
x = rng.normal(size=(20, 37))
for backend in ("auto", "native"):
    with computing(backend):
        assert np.allclose(dct(x), scipy.fft.dctn(x, norm="ortho")) and np.allclose(idct(dct(x)), x)
line = rng.normal(size=128)
assert np.allclose(hadamard(line.copy()), scipy.linalg.hadamard(128) @ line / 128**0.5)
image = 100 + 30 * np.sin(np.arange(32) / 4) + rng.normal(0, 3, (32, 32))
observed = rng.random(image.shape) < 0.6
for shrinkage in ("lasso", "adaptive"):
    result = adatap.infer_image(image, observed=observed, shrinkage=shrinkage)
    print(*result.estimate.ravel(), *result.stderr.ravel())
"""
    plain, compiled = ([float(word) for word in python(code, NUMBA_DISABLE_JIT=off).split()] for off in "10")
    assert plain == pytest.approx(compiled, abs=0.03)  # About 1% of a standard error.
