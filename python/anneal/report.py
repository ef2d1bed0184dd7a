"""The lines that tell Anneal how a run is going. One rank prints them."""

from __future__ import annotations

import sys
from typing import Literal

Event = Literal["progress", "validation", "loaded", "saving", "saved", "evaluating", "exiting"]


def report(event: Event, step: int, **figures: float | None) -> None:
    """Prints a line such as `anneal: progress step=120 loss=2.345`, without figures that are None.

    Progress may give loss, rate, grad_norm, tokens, global_batch, seq_length and
    tokens_per_second; a validation gives loss. `loaded` is at step 0 for new weights, and where
    only the weights were taken.
    """
    fields = "".join(f" {name}={value}" for name, value in figures.items() if value is not None)
    # One write, so that another rank's output cannot land inside the line.
    sys.stdout.write(f"anneal: {event} step={step}{fields}\n")
    sys.stdout.flush()
