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


def leave_out(term):
    if term == "noise":
        tracker.tensor_in_weights = noise_like
    elif hasattr(ActionFit, f"add_{term}"):
        setattr(ActionFit, f"add_{term}", lambda *_: None)
    else:
        sys.exit(__doc__)


if __name__ in ("__main__", "__mp_main__"):  # the second is the engine's own process
    leave_out("".join(sys.argv[1:2]))
if __name__ == "__main__":
    main(sys.argv[2:])
