import highspy
import mip
import pytest

import bnc
from tests import oracle


@pytest.mark.parametrize("extension", ["mps", "lp"])
@pytest.mark.parametrize("formulation", ["m", "dm+"])
@pytest.mark.parametrize("seed", [1, 3, 5, 14])
def test_highs_reads_the_model_and_reaches_the_same_optimum(tmp_path, extension, formulation, seed):
    instance = oracle.seeded_instance(seed).replace(
        site_ids=["a b", "a_b", "ab", "ü"],
        customer_ids=["1", "e1", "x" * 300, "x" * 301, "ab.2", "<+>"],
        status=["open", None, None, None],
    )
    path = tmp_path / f"model.{extension}"
    bnc.write_model(instance, path, "all", formulation=formulation)
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert (highs.getObjectiveValue() if solved else None) == pytest.approx(oracle.optimum(instance))
    assert highs.getNumCol() == bnc.bound(instance, formulation=formulation).stats["columns"]


@pytest.mark.parametrize("extension", ["mps", "lp"])
def test_cbc_reads_it_too(tiny, tmp_path, extension):
    bnc.write_model(tiny, tmp_path / f"model.{extension}", "paper")
    model = mip.Model(solver_name="CBC")
    model.read(str(tmp_path / f"model.{extension}"))
    model.optimize()
    assert model.objective_value == pytest.approx(1431)
