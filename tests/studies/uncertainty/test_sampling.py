"""The methods that sample, their failures, and the trust check."""

import numpy as np
import pytest

from hpcad import progress
from hpcad.errors import InputError, StoppedEarly
from hpcad.parallel import stop
from hpcad.studies.uncertainty import estimates
from hpcad.studies.uncertainty.journal import Journal
from hpcad.studies.uncertainty.report import Trust
from hpcad.studies.uncertainty.settings import Uncertainty
from hpcad.studies.uncertainty.study import Study
from hpcad.studies.uncertainty.trust import third_order_warning
from hpcad.uncertainty import prepare, propagate, sweep
from tests.studies.uncertainty.models import FUNCTIONS


def test_inexpensive_monte_carlo_errors_fall_at_orders_two_and_three(point):
    errors = []
    for std in (0.01, 0.005):
        keys = {"methods": ["imc1", "imc2"], "samples": 16, "trust": False}
        fresh = point.problem.solve()  # which has no adjoints yet, so that they are counted
        report = propagate(fresh, std=dict.fromkeys("abc", std), outputs=["wavy"], **keys)
        both = report.samples.values()
        errors.append(
            [np.abs(s.values[:, 0] - FUNCTIONS["wavy"](s.controls.T)).max() for s in both]
        )
    assert np.log2(np.divide(*errors)) == pytest.approx([2, 3], abs=0.05)
    assert report.costs["imc2"].solves == 1
    assert report.costs["imc2"].linear_solves == 4


def test_monte_carlo_is_seeded_and_shares_its_solves(point):
    keys = {"std": {"a": 0.1, "b": 0.1}, "outputs": ["wavy"], "trust": False}
    counts = {"monte_carlo": 12, "control_variate": 6}
    report = propagate(point, methods=list(counts), samples=counts, **keys)
    many, few = report.samples["monte_carlo"], report.samples["control_variate"]
    np.testing.assert_array_equal(many.values[:6], few.values)
    np.testing.assert_allclose(many.values[:, 0], FUNCTIONS["wavy"](many.controls.T), 1e-8)
    other = propagate(point, methods=["monte_carlo"], samples=2, seed=1, **keys)
    assert not np.isin(other.samples["monte_carlo"].values, many.values).any()


def test_the_control_variate_is_unbiased_and_its_interval_covers():
    x = np.random.default_rng(0).standard_normal((2000, 32))
    found = [
        estimates.controlled(np.exp(s / 4), 1 + s / 4 + s**2 / 32, 33 / 32, 33 / 512, 0.95)
        for s in x
    ]
    mean, variance = np.exp(1 / 32), np.exp(1 / 16) * np.expm1(1 / 16)
    assert np.mean([e.mean for e in found]) == pytest.approx(mean, abs=1.5e-4)  # the model: 5e-4
    assert np.mean([e.std**2 for e in found]) == pytest.approx(variance, rel=0.01)  # the model: 6%
    assert 0.93 < np.mean([e.mean_interval[0] < mean < e.mean_interval[1] for e in found]) < 0.99


def test_failed_samples_are_counted_and_reported(point):
    notes, counts = [], {"monte_carlo": 24, "imc2": 64}
    with progress.listening(notes.append):
        keys = {"methods": list(counts), "samples": counts, "outputs": ["quadratic"]}
        report = propagate(point, std={"a": 1.5}, **keys)
    for method, edge in (("monte_carlo", -1), ("imc2", -2)):  # the tangent's state is 1 + a/2
        samples, estimate = report.samples[method], report.statistics["quadratic"][method]
        beyond = np.flatnonzero(samples.controls[:, 0] < edge).tolist()
        assert beyond and sorted(samples.failures) == beyond
        assert (estimate.failed, estimate.samples) == (len(beyond), counts[method])
        assert np.isfinite(estimate.mean)
        assert any(
            f"{len(beyond)} of the {counts[method]} samples of {method}" in w
            for w in report.warnings
        )
    assert "not physical" in report.samples["imc2"].failures[beyond[0]]
    assert len(report.statistics["quadratic"]["imc2"].values) == 64
    assert not report.trust["quadratic"].trusted and report.trust["quadratic"].failed == 1
    assert [n.text for n in notes if getattr(n, "warning", False)] == report.warnings


def test_the_trust_check_measures_the_models_error(point):
    small, large = (propagate(point, std={"b": std}) for std in (0.02, 0.5))
    assert all(trust.trusted for trust in small.trust.values()) and not small.warnings
    assert large.trust["quadratic"].errors["moments2"] < 1e-7
    assert large.trust["quadratic"].errors["moments1"] > 0.5
    assert [name for name, trust in large.trust.items() if not trust.trusted] == ["wavy"]
    assert large.warnings[0].startswith("Do not trust the second-order Taylor model of wavy")
    # The third derivative is 8 cos(0.3), and the probes are at √3 σ with a weight of a third.
    std = small.statistics["wavy"]["moments2"].std
    assert small.trust["wavy"].errors["moments2"] * std == pytest.approx(
        4 * np.cos(0.3) * 0.02**3, rel=0.01
    )


def test_a_third_derivative_that_full_solves_contradict_earns_a_warning():
    verdict = Trust({"moments2": 0.02}, trusted=True, solves=4, failed=0)
    assert third_order_warning("drag", verdict, 1.0, 1.02) is None
    assert "by 32%" in third_order_warning("drag", verdict, 1.0, 1.32)


def test_a_stopped_study_goes_on_to_the_same_result(point, comm, tmp_path):
    settings = Uncertainty(std={"a": 0.1}, methods=("monte_carlo",), samples=10)
    _, inputs, outputs = prepare(point, settings)

    def study(identity=1):
        journal = Journal(tmp_path / "samples.h5", comm, {"mesh": identity})
        journal.load()
        return Study(point, settings, inputs, outputs, journal)

    def stop_at_four(event):
        if event == progress.Count("monte_carlo", 4, 10):
            stop.request_stop()

    stopping = progress.listening(stop_at_four)
    with pytest.raises(StoppedEarly, match="6 solves"), stop.watch(comm), stopping:
        study().run()
    resumed, whole = study(), Study(point, settings, inputs, outputs)
    values = [one.run().samples["monte_carlo"].values for one in (resumed, whole)]
    np.testing.assert_allclose(*values, atol=1e-8)
    assert (resumed.solves.count, whole.solves.count) == (6, 10)
    with pytest.raises(InputError, match="mesh = 1, now 2"):
        study(2)


def test_a_sweep_holds_the_solves_and_both_models(point):
    swept = sweep(point, ["quadratic"], b=np.linspace(-0.2, 0.2, 5), a=[-0.1, 0.0, 0.3])
    b, a = np.moveaxis(swept.places, -1, 0).reshape(2, -1)
    exact = FUNCTIONS["quadratic"](np.array([a, b, 0 * a])).reshape(5, 3)
    np.testing.assert_allclose(swept.solved("quadratic"), exact, 1e-8)
    assert (
        swept.errors("quadratic", 2)["largest"]
        < 1e-8
        < 0.1
        < swept.errors("quadratic", 1)["largest"]
    )
