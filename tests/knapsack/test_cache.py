import subprocess
import sys


def test_an_edit_to_a_helper_in_another_file_reaches_a_cached_kernel(tmp_path):
    (tmp_path / "outer.py").write_text(
        "from knapsack.kernel import kernel\nfrom part import plus\n"
        "@kernel\ndef twice(x: int) -> int:\n    return 2 * plus(x)\n"
        "print(twice(1), sum(twice.stats.cache_hits.values()))"
    )

    def run(constant):
        (tmp_path / "part.py").write_text(
            f"from knapsack.kernel import inner\nMORE = {constant}\n@inner\ndef plus(x):\n    return x + MORE"
        )
        return subprocess.check_output([sys.executable, "-B", "outer.py"], cwd=tmp_path, text=True).split()

    assert [run(1), run(1), run(2)] == [["4", "0"], ["4", "1"], ["6", "0"]]
