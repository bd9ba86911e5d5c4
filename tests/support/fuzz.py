"""Property tests that are the same in every run. FACEWIRE_FUZZ=50 makes them 50 times as long."""

import os

from hypothesis import HealthCheck, settings

_TIMES = int(os.environ.get("FACEWIRE_FUZZ", 1))


def seeded(examples=100):
    return settings(
        max_examples=examples * _TIMES,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),  # some of them depend on the machine's speed
    )
