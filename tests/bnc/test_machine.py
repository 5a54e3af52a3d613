import pytest

from bnc.support import machine


@pytest.mark.parametrize(
    ("line", "folder", "files"),
    [
        (
            "0::/pod/box",
            "pod",
            {"memory.max": 9000, "memory.current": 5000, "memory.stat": "inactive_file 500"},
        ),
        (
            "4:memory:/box",
            "memory",
            {
                "memory.limit_in_bytes": 9000,
                "memory.usage_in_bytes": 5000,
                "memory.stat": "total_inactive_file 500",
            },
        ),
    ],
)
def test_free_memory_respects_a_containers_limit(tmp_path, monkeypatch, line, folder, files):
    (tmp_path / "cgroup").write_text(line)
    (tmp_path / folder).mkdir()
    for name, content in files.items():
        (tmp_path / folder / name).write_text(f"{content}\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "_LIMITS", tmp_path)
    assert machine.free_memory() == 4500
