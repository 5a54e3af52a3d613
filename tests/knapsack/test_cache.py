import os
import subprocess
import sys

import pytest

from knapsack import cache, kernel


@pytest.fixture(autouse=True)
def _own_register(monkeypatch):
    monkeypatch.setattr(kernel, "KERNELS", {})


def test_an_edit_to_a_helper_in_another_file_reaches_a_cached_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.fspath(tmp_path))
    (tmp_path / "outer.py").write_text(
        "from knapsack.kernel import kernel\nfrom part import plus\n"
        "@kernel\ndef twice(x: int) -> int:\n    return 2 * plus(x)\n"
        "from knapsack import cache\nprint(int(bool(cache.find(twice.function))), twice(1))"
    )

    def run(constant):
        (tmp_path / "part.py").write_text(
            f"from knapsack.kernel import inner\nMORE = {constant}\n@inner\ndef plus(x):\n    return x + MORE"
        )
        return subprocess.check_output([sys.executable, "-B", "outer.py"], cwd=tmp_path, text=True).split()

    assert [run(1), run(1), run(2)] == [["0", "4"], ["1", "4"], ["0", "6"]]


def _double(x: int) -> int:
    return 2 * x


def test_without_a_writable_folder_a_kernel_runs_and_the_cure_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "_folders", lambda: [tmp_path / "file" / "cache"])
    monkeypatch.setattr(cache, "_OF_THIS_PROCESS", [])
    with pytest.warns(UserWarning, match="NUMBA_CACHE_DIR.*bnc compile"):
        assert kernel.Kernel(_double)(4) == 8


def test_a_damaged_file_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.fspath(tmp_path))
    kernel.Kernel(_double).load()
    path = cache.find(_double)
    path.write_bytes(path.read_bytes()[:-9])
    assert kernel.Kernel(_double)(4) == 8
    assert cache.read(_double)
