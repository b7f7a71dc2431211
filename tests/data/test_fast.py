import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sigmapulse.model import golden
from sigmapulse.model.bounds import ensemble_bounds
from sigmapulse.model.ensemble import Ensemble, Layer, NumberFormat, Target
from sigmapulse.model.fast import FastEnsemble
from sigmapulse.model.stimulus import corner_events
from sigmapulse.model.synthetic import random_ensemble


def assert_equal_to_golden(ensemble, codes):
    fast = FastEnsemble(ensemble)
    np.testing.assert_array_equal(fast.member_outputs(codes), golden.member_outputs(ensemble, codes))
    assert fast.run(codes).words() == golden.run(ensemble, codes).words()


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    conv=st.lists(st.tuples(st.integers(1, 6), st.integers(1, 5), st.integers(1, 3)), max_size=2),
    dense=st.lists(st.integers(1, 20), max_size=2),
    samples=st.integers(20, 33),
    weight_bits=st.integers(2, 12),
    input_format=st.builds(NumberFormat, st.integers(2, 16), st.booleans()),
    activation=st.builds(NumberFormat, st.integers(2, 12), st.booleans()),
    padding=st.sampled_from(["same", "valid"]),
    per_channel_shifts=st.booleans(),
    lift=st.integers(0, 2),
)
def test_random_ensembles(**shape):
    ensemble = random_ensemble(**shape)
    noise = np.random.default_rng(0).integers(
        ensemble.input.low, ensemble.input.high + 1, (50, ensemble.samples)
    )
    assert_equal_to_golden(ensemble, np.concatenate([noise, corner_events(ensemble)]))


def one_layer(weights, bias, shift, bits, lift=0):
    output = NumberFormat(24, signed=True)
    layer = Layer(np.array(weights), np.array(bias), np.array(shift), 16, output, lift=lift)
    return Ensemble(
        len(weights), NumberFormat(bits, signed=True), ((layer,),), (Target("time", "", 0, 1),), 8
    )


def test_ties_of_both_signs():
    assert_equal_to_golden(one_layer([[1, 3]], [0, 1], [1, 2], 8), np.arange(-128, 128)[:, None])


def test_sums_that_float32_would_round():
    ensemble = one_layer([[32767, 1], [-32765, 1]], [1, 0], [0, 0], 16)
    assert not ensemble_bounds(ensemble)[0][0].exact_in_float32
    codes = np.arange(32000, 32767)[:, None] + [0, 1]
    rounded = (codes.astype(np.float32)[:, :, None] * ensemble.layers[0].weights.astype(np.float32)).sum(
        axis=1
    )
    assert (rounded[:, 0] + 1 != golden.member_outputs(ensemble, codes)[:, 0, 0]).any()
    assert_equal_to_golden(ensemble, codes)


def test_sums_that_float64_would_round():
    ensemble = one_layer([[32767, 1]] * 512 + [[-32767, 1]] * 512, [1, 0], [0, 31], 16, lift=16)
    assert ensemble_bounds(ensemble)[0][0].partial_magnitude > 2**53
    assert_equal_to_golden(ensemble, np.full((2, 1024), 32767))


def test_several_batches_and_none():
    ensemble = random_ensemble(samples=64, conv=[(32, 4, 1)], dense=[])
    codes = np.random.default_rng(0).integers(4096, size=(300, 64))
    assert_equal_to_golden(ensemble, codes)
    assert FastEnsemble(ensemble).run(codes[:0]).words() == []
