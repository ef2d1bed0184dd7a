"""The lines and the tracker that tell Anneal how a run is going. One rank writes them."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Literal

Event = Literal["progress", "validation", "loaded", "saving", "saved", "evaluating", "exiting"]


def report(event: Event, step: int, **figures: float | None) -> None:
    """Prints a line such as `anneal: progress step=120 loss=2.345`, without figures that are None.

    Progress may give loss, rate, grad_norm, tokens, global_batch, seq_length and
    tokens_per_second; a validation gives loss. `loaded` is at step 0 for new weights, and where
    only the weights were taken.
    """
    fields = "".join(f" {name}={value}" for name, value in figures.items() if value is not None)
    note(f"{event} step={step}{fields}")


def note(text: str) -> None:
    # One write, so that another rank's output cannot land inside the line.
    sys.stdout.write(f"anneal: {text}\n")
    sys.stdout.flush()


def write_tracker(save_dir: Path, step: int) -> None:
    """Says in latest.txt that a checkpoint is complete. Call it once every rank has saved."""
    draft = save_dir / ".latest.txt"
    draft.write_text(str(step))
    draft.replace(save_dir / "latest.txt")
