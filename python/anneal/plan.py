"""What this job is to do, as Anneal gives it in the ANNEAL_* variables."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Value = TypeVar("Value")

# The share of the fall that is left once the share x of its length is done.
LEFT: dict[str, Callable[[float], float]] = {
    "minus-sqrt": lambda x: 1 - math.sqrt(x),
    "linear": lambda x: 1 - x,
    "cosine": lambda x: (1 + math.cos(math.pi * x)) / 2,
    "exponential": lambda x: 2 ** (1 - x) - 1,
}


class PlanError(RuntimeError):
    """The job cannot do what the plan says."""


@dataclass(frozen=True)
class Rate:
    """A learning-rate curve, in steps."""

    peak: float
    minimum: float
    # The warm-up is a line from `initial`, at step 0, to the peak at step `warmup`.
    initial: float
    warmup: float
    # "constant", "inverse-square-root", or one of LEFT, which falls from `start` to `end`.
    shape: str
    start: float
    end: float

    def at(self, step: int) -> float:
        """The rate once `step` steps are done: the one to log for it, and to take the next with."""
        if step < self.warmup:
            return max(0.0, self.initial + (self.peak - self.initial) * step / self.warmup)
        if self.shape == "constant" or 0 < step == self.warmup:
            return self.peak
        if step > self.end:
            return self.minimum
        if self.shape == "inverse-square-root":
            return max(self.minimum, self.peak * math.sqrt(max(self.warmup, 1) / max(step, 1)))
        if step <= self.start:
            return self.peak
        left = LEFT[self.shape]((step - self.start) / (self.end - self.start))
        return self.minimum + (self.peak - self.minimum) * left


@dataclass(frozen=True)
class Batch:
    seq_length: int
    global_size: int
    # None where the definition leaves it to the trainer.
    micro: int | None


@dataclass(frozen=True)
class Plan:
    """Each field that can be None is so where the definition leaves it to the trainer."""

    load_dir: Path
    save_dir: Path
    start_step: int
    end_step: int
    # The step that this job goes on from. At 0 there is nothing to load, unless `weights_only`.
    resume_step: int
    weights_only: bool
    # The step at which the lineage began on this data.
    data_start_step: int
    save_every: int | None
    batch: Batch | None
    rate: Rate | None
    # When to save and exit ahead of the walltime, in seconds since 1970.
    deadline: float | None

    def is_out_of_time(self) -> bool:
        """Clocks differ, so the ranks must agree on one answer before they act on it."""
        return self.deadline is not None and time.time() >= self.deadline


def optional(name: str, parse: Callable[[str], Value]) -> Value | None:
    """The variable ANNEAL_<name>, or None if it is unset or empty."""
    text = os.environ.get(f"ANNEAL_{name}")
    try:
        return parse(text) if text else None
    except ValueError as error:
        raise PlanError(f"ANNEAL_{name}={text} cannot be read: {error}") from None


def required(name: str, parse: Callable[[str], Value]) -> Value:
    value = optional(name, parse)
    if value is None:
        raise PlanError(f"ANNEAL_{name} is not set. The launcher must pass on all of ANNEAL_*.")
    return value


def read_plan() -> Plan | None:
    """None outside a job of Anneal's."""
    save_dir = optional("SAVE_DIR", Path)
    if save_dir is None:
        return None
    return Plan(
        load_dir=required("LOAD_DIR", Path),
        save_dir=save_dir,
        start_step=required("START_STEP", int),
        end_step=required("END_STEP", int),
        resume_step=required("RESUME_STEP", int),
        weights_only=bool(optional("WEIGHTS_ONLY", int)),
        data_start_step=optional("DATA_START_STEP", int) or 0,
        save_every=optional("SAVE_EVERY", int),
        batch=_read_batch(),
        rate=_read_rate(),
        deadline=_read_deadline(),
    )


def _read_batch() -> Batch | None:
    global_size = optional("GLOBAL_BATCH", int)
    if global_size is None:
        return None
    return Batch(required("SEQ_LENGTH", int), global_size, optional("MICRO_BATCH", int))


def _read_rate() -> Rate | None:
    peak = optional("LR", float)
    if peak is None:
        return None
    shape = required("LR_DECAY", str)
    start = warmup = required("WARMUP_STEPS", float)
    end = required("DECAY_END_STEP", float)
    if shape == "cooldown":
        shape = required("COOLDOWN_SHAPE", str)
        start = end - required("COOLDOWN_STEPS", float)
    if shape not in ("constant", "inverse-square-root", *LEFT):
        raise PlanError(f"A rate cannot fall along {shape}.")
    minimum, initial = required("MIN_LR", float), required("WARMUP_INIT", float)
    return Rate(peak, minimum, initial, warmup, shape, start, end)


def _read_deadline() -> float | None:
    seconds = optional("EXIT_AFTER_SECONDS", float)
    if seconds is None:
        return None
    # `setup` and the imports have used some of the walltime, so count from the job's own start.
    try:
        marker = required("JOB_DIR", Path) / "started"
        return int(marker.read_text().split()[0]) / 1000 + seconds
    except (OSError, ValueError, IndexError, PlanError):
        return time.time() + seconds
