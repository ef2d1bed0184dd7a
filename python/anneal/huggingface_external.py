"""Works out from a checkpoint which samples a Trainer that ran without Anneal had drawn."""

from __future__ import annotations

import json
import math
import pickle
import zipfile
from dataclasses import dataclass
from pathlib import Path

from transformers import Trainer

from .huggingface_arguments import replicas
from .plan import PlanError

# By train_sampling_strategy. The order of any other comes from a generator that is not saved.
SAMPLERS = {"random": "RandomSampler", "sequential": "SequentialSampler"}
UNREADABLE = (zipfile.BadZipFile, pickle.UnpicklingError, EOFError, StopIteration)


class _Inert(dict[object, object]):
    """Stands for every class in a pickle, and keeps an object's attributes as its items."""

    def __init__(self, *_: object):
        pass

    def __setstate__(self, state: object) -> None:
        if isinstance(state, dict):
            self.update(state)


class _InertUnpickler(pickle.Unpickler):
    """The file is someone else's, so nothing that it names is imported or called."""

    def find_class(self, module: str, name: str) -> type[_Inert]:
        return _Inert


@dataclass(frozen=True)
class ExternalRun:
    step: int
    last_step: int
    epoch: float
    seed: int
    # The samples in one micro batch of every replica.
    unit: int
    accumulation: int
    drops_last: bool
    # None if its order cannot be made again.
    sampler: str | None
    # Whether a stream was read by one process, from its start to its end.
    has_one_reader: bool

    def _batches(self, size: int) -> int:
        return max(1, size // self.unit if self.drops_last else math.ceil(size / self.unit))

    def _position(self, size: int) -> tuple[int, int]:
        """Whole epochs, and micro batches into the next, as the Trainer counts them on a resume."""
        epochs, steps = divmod(self.step, math.ceil(self._batches(size) / self.accumulation))
        return epochs, steps * self.accumulation

    def drawn(self, size: int | None) -> int:
        if size is None:
            return self.step * self.accumulation * self.unit
        epochs, batches = self._position(size)
        return epochs * size + batches * self.unit

    def obstacle(self, size: int | None, sampler: str) -> str | None:
        """Why its order cannot be that of a dataset of this size under this sampler, if so."""
        if size is None:
            if not self.has_one_reader:
                return "several workers or ranks each read a part of its stream"
            # Of a stream, the Trainer counts the whole run as one epoch until the stream ends.
            is_first_pass = math.isclose(self.epoch, self.step / self.last_step)
            return None if is_first_pass else "it was not on its first pass over a stream"
        if sampler != self.sampler:
            return f"its samples did not come from a seeded {sampler}"
        epochs, batches = self._position(size)
        if math.isclose(self.epoch, epochs + batches / self._batches(size)):
            return None
        return f"step {self.step} was epoch {self.epoch:.6g}, which does not fit {size} samples"


def read_run(trainer: Trainer, checkpoint: Path) -> ExternalRun:
    try:
        state = json.loads((checkpoint / "trainer_state.json").read_text())
        with zipfile.ZipFile(checkpoint / "training_args.bin") as archive:
            name = next(each for each in archive.namelist() if each.endswith("/data.pkl"))
            args = _InertUnpickler(archive.open(name)).load()
        loader = args["accelerator_config"]
        # The model is taken to be split over as many ranks as it is now.
        split = trainer.args.world_size // replicas(trainer)
        ranks = 1 if loader["split_batches"] else args["distributed_state"]["num_processes"]
        grouped = "group_by_length" if args.get("group_by_length") else "random"
        strategy = args.get("train_sampling_strategy", grouped)
        is_seeded = loader["use_seedable_sampler"] or strategy != "random"
        is_sharded = ranks > 1 and loader["dispatch_batches"] is False
        return ExternalRun(
            step=state["global_step"],
            last_step=state["max_steps"],
            epoch=state["epoch"],
            seed=args["seed"] if args["data_seed"] is None else args["data_seed"],
            unit=state["train_batch_size"] * max(1, ranks // split),
            accumulation=args["gradient_accumulation_steps"],
            drops_last=args["dataloader_drop_last"],
            sampler=SAMPLERS.get(strategy) if is_seeded else None,
            has_one_reader=args["dataloader_num_workers"] <= 1 and not is_sharded,
        )
    except (OSError, ValueError, LookupError, TypeError, AttributeError, *UNREADABLE) as error:
        raise PlanError(
            f"{checkpoint} does not say which samples its run had drawn. "
            f"Its trainer_state.json and training_args.bin give: {error!r}"
        ) from None
