import pytest

pytest.importorskip("dask.array")
pytest.importorskip("zarr")


@pytest.fixture(autouse=True)
def _small_strips(monkeypatch):
    """So that small images have many strips and blocks too."""
    from adatap.large import plan
    from adatap.large.result import result

    monkeypatch.setattr(plan, "_STRIP_VALUES", 30_000)
    monkeypatch.setattr(plan, "_STRIP_LINES", 1)
    monkeypatch.setattr(result, "_BLOCK_VALUES", 30_000)
