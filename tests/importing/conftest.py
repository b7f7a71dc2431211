import numpy as np
import pytest

from sigmapulse.model import golden
from sigmapulse.model.ensemble import Ensemble, Target
from sigmapulse.train.importing.integers import integer_members
from sigmapulse.train.importing.stage import read_members


@pytest.fixture(scope="session")
def integer_outputs():
    """What the imported integer model of one file gives, in the network's own units and order."""

    def run(path, codes):
        (chain,) = read_members([path], ["a", "b"])
        members, fraction_bits = integer_members([chain], chain.input)
        targets = tuple(Target(name, "", 0, 1) for name in "ab")
        ensemble = Ensemble(chain.samples, chain.input.code, members, targets, fraction_bits)
        return np.ldexp(golden.member_outputs(ensemble, codes)[:, 0], -fraction_bits)

    return run
