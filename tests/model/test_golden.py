"""The golden model against arithmetic written another way: fractions, loops and floats."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmapulse.errors import InputError
from sigmapulse.model import golden, units
from sigmapulse.model.bounds import ensemble_bounds
from sigmapulse.model.combiner import combine
from sigmapulse.model.ensemble import VARIANCE_MAX, Layer, NumberFormat
from sigmapulse.model.geometry import Geometry
from sigmapulse.model.results import Results, Status, error_word, word_bits, word_layout
from sigmapulse.model.stimulus import corner_events, count_ties
from sigmapulse.model.synthetic import random_ensemble


@settings(derandomize=True, max_examples=200, database=None)
@given(st.integers(-(2**26), 2**26), st.integers(0, 31), st.booleans())
def test_rounding_is_to_the_nearest_with_ties_to_even(value, shift, tie):
    if tie and shift:
        value = (value >> shift << shift) + (1 << shift - 1)
    assert golden.round_half_even(np.array(value), np.array(shift)) == round(Fraction(value, 2**shift))


@pytest.mark.parametrize("length", [7, 8])
@pytest.mark.parametrize("stride", [1, 2])
@pytest.mark.parametrize("kernel", [2, 3, 4, 5])
def test_an_impulse_at_every_position_lands_where_same_padding_puts_it(kernel, stride, length):
    weights = np.arange(1, 2 * kernel + 1).reshape(kernel, 1, 2)
    layer = Layer(weights, np.zeros(2, np.int64), np.zeros(2, np.int64), 8, NumberFormat(8), stride)
    outputs = golden.apply_layer(
        layer, Geometry(length, 1, 2, kernel, stride), np.eye(length, dtype=np.int64)
    )

    positions = (length + stride - 1) // stride
    left = ((positions - 1) * stride + kernel - length) // 2
    expected = np.zeros((length, 2 * positions))
    for position, tap, channel in np.ndindex(positions, kernel, 2):
        if 0 <= (source := position * stride + tap - left) < length:
            expected[source, 2 * position + channel] = weights[tap, 0, channel]
    np.testing.assert_array_equal(outputs, expected)


def test_counts_of_the_papers_baseline():
    conv = [(channels, 4, 2) for channels in (8, 16, 32, 64, 64)]
    ensemble = random_ensemble(samples=64, conv=conv, dense=[64, 64], members=1)
    assert (ensemble.parameters, ensemble.macs) == (40_028, 103_680)
    two_padded_taps = 2 * (1 * 8 + 8 * 16 + 16 * 32 + 32 * 64 + 64 * 64)
    assert sum(shape.macs - shape.unpadded_macs for shape in ensemble.geometry) == two_padded_taps


@pytest.mark.parametrize("signed", [False, True])
def test_corner_events_reach_the_proven_bounds_and_nothing_passes_them(signed):
    ensemble = random_ensemble(input_format=NumberFormat(12, signed), members=3)
    codes = corner_events(ensemble)
    for member, bounds in enumerate(ensemble_bounds(ensemble)):
        inputs = [codes, *golden.layer_outputs(ensemble, member, codes)]
        for index, layer in enumerate(ensemble.members[member]):
            sums = golden.accumulate(layer, ensemble.geometry[index], inputs[index])
            assert (sums >= bounds[index].low).all() and (sums <= bounds[index].high).all()
            if index == 0:
                assert (sums == bounds[0].high).any() and (sums == bounds[0].low).any()


def test_ties_are_counted_only_where_they_decide_a_code():
    layer = Layer(np.array([[1, 0]]), np.zeros(2, np.int64), np.ones(2, np.int64), 8, NumberFormat(4, True))
    ensemble = replace(random_ensemble(targets=["time"]), samples=1, members=((layer,),))
    assert count_ties(ensemble, np.array([[0], [1], [2], [3], [99]])) == [2]


@pytest.mark.parametrize("members", [1, 2, 5, 16])
@pytest.mark.parametrize("gain", [256, 1024, 5000])
def test_combiner_is_within_half_a_percent_of_float_arithmetic(members, gain):
    ensemble = random_ensemble(members=members, targets=["time"])
    target = replace(ensemble.targets[0], gain=gain, offset=37, center=8.0, scale=0.5)
    ensemble = replace(ensemble, targets=(target,))
    rng = np.random.default_rng(0)
    # Large means that nearly agree are where a mean of squares would cancel.
    centre = rng.integers(-(2**15), 2**15, size=(20_000, 1, 2))
    scatter = rng.normal(size=(20_000, members, 2)) * 2 ** rng.uniform(-2, 12, size=(20_000, 1, 2))
    outputs = np.clip(centre + scatter.astype(np.int64), -(2**15), 2**15 - 1)
    results = combine(ensemble, outputs, np.zeros(len(outputs), bool))

    means, variances = outputs[..., 0] / 2**11, np.exp(outputs[..., 1] / 2**11)
    mean = 8 + 0.5 * (means.mean(axis=1) + 37 / 2**11 / members)
    sigma = 0.5 * np.sqrt(gain / 1024 * (variances.mean(axis=1) + means.var(axis=1)))
    fits = ~results.saturated[:, 0]
    found = units.physical_sigma(ensemble, results.variance)[:, 0]
    assert fits.mean() > 0.4
    assert np.abs(found / sigma - 1)[fits].max() < 0.005
    assert (np.abs(units.physical_mean(ensemble, results.mean)[:, 0] - mean) < 0.01 * sigma).all()
    assert (sigma[~fits] > 0.45 * found[~fits]).all()


def test_saturation_raises_the_flag_whatever_the_threshold():
    ensemble = random_ensemble(targets=["time"])
    ensemble = replace(ensemble, targets=(replace(ensemble.targets[0], threshold=VARIANCE_MAX),))
    results = combine(ensemble, np.array([[[0, 32767], [0, 0]], [[0, 0], [0, 0]]]), np.zeros(2, bool))
    assert results.variance[0, 0] == VARIANCE_MAX
    assert results.flagged[:, 0].tolist() == results.saturated[:, 0].tolist() == [True, False]


def test_only_samples_on_a_rail_count_as_clipped():
    codes = np.full((4, 16), 100)
    codes[:, 5] = [0, 1, 4094, 4095]
    assert golden.run(random_ensemble(), codes).clipped.tolist() == [True, False, False, True]


def test_result_words_follow_the_documented_layout():
    ensemble = random_ensemble()
    results = golden.run(ensemble, corner_events(ensemble))
    words = results.words()
    fields = {field.name: field for field in word_layout(["time", "energy"])}

    def column(name):
        return [word >> fields[name].low & (1 << fields[name].bits) - 1 for word in words]

    assert column("energy_mean") == (results.mean[:, 1] % 2**32).tolist() and (results.mean < 0).any()
    assert column("time_variance") == results.variance[:, 0].tolist()
    assert column("energy_flagged") == results.flagged[:, 1].tolist()
    assert column("ood") == results.ood.tolist() and column("clipped") == results.clipped.tolist()
    assert Results.from_words(words, 2).words() == words and word_bits(2) == 192
    void = Results.from_words([error_word(2, Status.SHORT_FRAME)], 2)
    assert void.ood.all() and (void.variance == VARIANCE_MAX).all()


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        (np.full((1, 16), 4096), "from 0 to 4095"),
        (np.zeros((1, 15), int), r"shape \(events, 16\)"),
        (np.zeros((1, 16)), "must be integers"),
    ],
)
def test_codes_that_the_port_cannot_carry_are_refused(codes, message):
    with pytest.raises(InputError, match=message):
        golden.run(random_ensemble(), codes)
