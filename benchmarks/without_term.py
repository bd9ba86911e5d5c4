"""Runs a facewire command with one term of the fit left out, for a scorer to call.

usage: python benchmarks/without_term.py TERM track VIDEO --out CSV

TERM is reprojection, contact, tensor or time. With "noise", the tensor holds random numbers.
"""

import sys

import numpy as np

from facewire.cli.main import main
from facewire.engine.tracking import tracker
from facewire.engine.tracking.action_fit import ActionFit


def noise_like(head, tensor, real=tracker.tensor_in_weights):
    weights = real(head, tensor)
    return np.random.default_rng(0).normal(weights.mean(), weights.std(), weights.shape)


# Not under the guard below, since the engine's own process must leave it out too.
term = "".join(sys.argv[1:2])
if term == "noise":
    tracker.tensor_in_weights = noise_like
elif hasattr(ActionFit, f"add_{term}"):
    setattr(ActionFit, f"add_{term}", lambda *_: None)
else:
    sys.exit(__doc__)

if __name__ == "__main__":
    main(sys.argv[2:])
