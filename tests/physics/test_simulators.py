import numpy as np
import pytest

from sigmapulse.config import load_config
from sigmapulse.config.data import Data
from sigmapulse.errors import InputError
from sigmapulse.events.preparation import Preparation
from sigmapulse.events.simulation import calorimeter, crrc, simulated_dataset
from sigmapulse.metrics import event_nll
from sigmapulse.study import bounds
from sigmapulse.study.curve_fit import fit_crrc

FEW = {"train": 300, "validation": 100, "test": 100, "outliers": 20}
BOTH = ("time", "energy")
# The paper's fit precision in ns, and the Bayes limit's NLL from a separate computation on 40,000 events.
REFERENCE = {
    "unimodal_uncorrelated": (0.166, (-0.496, -1.711)),
    "multimodal_uncorrelated": (0.390, (0.006, -1.193)),
    "unimodal_correlated": (0.277, (-0.461, -1.362)),
    "multimodal_correlated": (0.665, (0.072, -0.858)),
}


@pytest.mark.parametrize("condition", REFERENCE)
def test_the_fit_reproduces_the_papers_precision(condition):
    waveforms, labels = crrc.simulate(condition, 30_000, 32, np.random.default_rng(0))
    assert np.std(fit_crrc(waveforms)[0][:, 0] - labels[:, 0]) == pytest.approx(
        REFERENCE[condition][0], rel=0.05
    )


@pytest.mark.parametrize("condition", REFERENCE)
def test_the_posterior_is_calibrated_and_at_the_known_limit(condition):
    waveforms, labels = crrc.simulate(condition, 4000, 32, np.random.default_rng(1))
    mean, sigma = bounds.posterior(condition, waveforms)
    assert ((mean - labels) / sigma).std(axis=0) == pytest.approx(1, abs=0.05)
    assert event_nll(mean, sigma, labels).mean(axis=0) == pytest.approx(REFERENCE[condition][1], abs=0.05)


def test_under_white_noise_the_fit_meets_the_cramer_rao_bound_and_knows_it():
    waveforms, labels = crrc.simulate("unimodal_uncorrelated", 10_000, 32, np.random.default_rng(2))
    mean, sigma = fit_crrc(waveforms)
    quiet, loud = bounds.cramer_rao("multimodal_uncorrelated", 32)
    assert (mean - labels).var(axis=0) == pytest.approx(quiet, rel=0.1)
    assert (sigma**2).mean(axis=0) == pytest.approx(quiet, rel=0.05)
    assert loud == pytest.approx(9 * quiet)


def test_correlated_noise_has_the_shapers_autocorrelation():
    waveforms, labels = crrc.simulate("unimodal_correlated", 20_000, 32, np.random.default_rng(3))
    noise = waveforms - labels[:, 1:] * crrc.shape(labels[:, 0], 32)
    found = [np.mean(noise[:, 0] * noise[:, lag]) / 0.05**2 for lag in (0, 1, 5, 10)]
    assert found == pytest.approx([1, 0.8 * np.exp(-0.2), 0, -np.exp(-2)], abs=0.03)


def test_the_stand_ins_outliers_are_what_their_names_say():
    rng = np.random.default_rng(4)
    records = {kind: calorimeter.simulate(300, rng, kind) for kind in (None, *calorimeter.OUTLIERS)}
    peaks = {kind: volts.max(axis=1) for kind, (volts, _) in records.items()}
    low, high = calorimeter.ADC_RANGE
    assert low < records[None][0].min() and peaks[None].max() < high
    assert np.mean(peaks["over_range"] > high) > 0.95
    assert peaks["too_small"].max() < peaks[None].min()

    def band_power(kind):
        return np.median((np.abs(np.fft.rfft(records[kind][0])[:, 8:26]) ** 2).max(axis=1))

    assert band_power("ringing") > 5 * band_power(None)
    assert records["pile_up"][1][:, 1].mean() == pytest.approx(1.4 * records[None][1][:, 1].mean(), rel=0.06)


def test_the_stand_ins_labels_follow_its_records():
    volts, labels = calorimeter.simulate(500, np.random.default_rng(5))
    above = volts - volts[:, :90].mean(axis=1, keepdims=True)
    assert labels[:, 1] == pytest.approx(above.sum(axis=1) * 0.2)
    edge = (above > above.max(axis=1, keepdims=True) / 5).argmax(axis=1) * 0.2
    assert np.std(edge - labels[:, 0]) < 0.3 < np.std(labels[:, 0])


def test_splits_are_seeded_and_independent():
    first, longer, other = (
        simulated_dataset(Data(simulation=FEW | change), BOTH) for change in ({}, {"train": 400}, {"seed": 1})
    )
    assert np.array_equal(first.test.codes, longer.test.codes)
    assert not np.array_equal(first.test.codes, other.test.codes)
    labels = np.concatenate([split.labels[:, 0] for split in (first.train, first.validation, first.test)])
    assert len(np.unique(labels)) == 500
    assert first.description["simulated"] and tuple(first.outliers) == calorimeter.OUTLIERS


def test_the_saved_preparation_makes_the_same_codes_from_a_file():
    dataset = simulated_dataset(Data(simulation=FEW), ["energy"])
    volts, labels = calorimeter.simulate(300, np.random.default_rng((0, 0)))
    assert np.array_equal(Preparation.from_json(dataset.preparation).prepare(volts), dataset.train.codes)
    assert np.array_equal(labels[:, 1:], dataset.train.labels) and dataset.period_ns == 2


@pytest.mark.parametrize(
    ("data", "targets", "message"),
    [
        ({}, ["charge"], "not charge"),
        ({"samples": 4}, BOTH, "8 or more"),
        ({"samples": 128, "subsample": 10}, BOTH, "is 1280"),
        ({"subsample": 2, "simulation": {"kind": "crrc"}}, BOTH, "data.subsample"),
        ({"samples": 640, "simulation": {"train": 5_000_000}}, BOTH, "fewer events"),
    ],
)
def test_what_cannot_be_simulated_is_refused(data, targets, message):
    with pytest.raises(InputError, match=message):
        simulated_dataset(Data(**data), targets)


@pytest.mark.parametrize(
    ("name", "parameters", "macs"),
    [
        *((f"crrc_{condition}_8bit", 18_964, 46_336) for condition in REFERENCE),
        *((f"baseline_{bits}", 40_028, 103_680) for bits in ("float", "8bit", "6bit")),
        ("conv3_8bit", 23_516, 46_336),
        ("conv1_8bit", 20_908, 21_760),
        ("fc2_8bit", 35_868, 99_584),
    ],
)
def test_shipped_configs_have_the_papers_counts(name, parameters, macs):
    config = load_config(name)
    assert (config.parameters, config.macs) == (5 * parameters, 5 * macs)
    assert (config.budgets.parameters, config.budgets.macs) == (config.parameters, config.macs)
    if name.startswith("crrc"):
        assert name == f"crrc_{config.data.simulation.condition}_8bit"
