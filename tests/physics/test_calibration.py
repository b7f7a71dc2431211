from dataclasses import replace

import numpy as np
import pytest

from sigmapulse.model import golden, units
from sigmapulse.model.calibration import calibrate, fit_thresholds
from sigmapulse.model.synthetic import random_ensemble


@pytest.mark.parametrize(("targets", "correlation"), [(1, 0), (2, 0), (2, 0.9), (8, 0.3)])
def test_the_or_of_the_flags_has_the_configured_rate_on_fresh_events(targets, correlation):
    rng = np.random.default_rng(0)
    shared, own = rng.normal(size=(200_000, 1)), rng.normal(size=(200_000, targets))
    variance = np.exp(correlation**0.5 * shared + (1 - correlation) ** 0.5 * own) * 10.0 ** np.arange(targets)
    flagged = variance[100_000:] > fit_thresholds(variance[:100_000], 0.95)
    assert flagged.any(axis=1).mean() == pytest.approx(0.05, abs=0.003)


def test_with_too_few_events_the_threshold_is_the_largest_variance():
    assert fit_thresholds(np.array([[1, 9], [5, 2], [3, 3]]), 0.999).tolist() == [5, 9]


def events_with(ensemble, bias, width):
    rng = np.random.default_rng(1)
    codes = rng.integers(1, 4095, (8000, ensemble.samples))
    plain = replace(ensemble, targets=tuple(replace(each, offset=0, gain=1024) for each in ensemble.targets))
    results = golden.run(plain, codes)
    mean, sigma = units.physical_mean(plain, results.mean), units.physical_sigma(plain, results.variance)
    return codes, mean + bias + width * sigma * rng.normal(size=mean.shape)


def test_a_known_bias_and_scale_are_recovered_in_integers():
    ensemble = random_ensemble()
    codes, labels = events_with(ensemble, np.array([3.0, -2.0]), np.array([2.0, 0.5]))
    fitted = calibrate(ensemble, codes, labels, 0.9)
    assert [each.offset for each in fitted.targets] * units.mean_steps(fitted) == pytest.approx(
        [3, -2], abs=0.1
    )
    assert [each.gain / 1024 for each in fitted.targets] == pytest.approx([4, 0.25], rel=0.05)
    assert golden.run(fitted, codes).ood.mean() == pytest.approx(0.1, abs=0.001)
    assert calibrate(fitted, codes, labels, 0.9).targets == fitted.targets


def test_a_scale_beyond_the_hardware_is_warned_of(capsys):
    ensemble = random_ensemble()
    fitted = calibrate(ensemble, *events_with(ensemble, 0, np.array([20.0, 1.0])), 0.9)
    assert fitted.targets[0].gain == 2**16 - 1
    assert "time: sigma is off by a factor of" in capsys.readouterr().err
