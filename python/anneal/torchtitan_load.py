"""Which checkpoint a torchtitan job loads, and which parts of it."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, cast

import torch.distributed.checkpoint as dcp
from torchtitan.components.checkpointer import CheckpointManager
from torchtitan.tools.logging import logger
from torchtitan.trainer import Trainer

from .plan import Plan, PlanError, optional
from .torchtitan_data import carry_places, describe_data, keep_streams

# Anneal's one entry in a checkpoint: the data that the dataloader's state is a place in.
DATA = "anneal_data"
STREAM = "dataloader.dp_rank_"


def _source(plan: Plan) -> Path | None:
    step = optional("SOURCE_STEP", int)
    return None if step is None else plan.load_dir / f"step-{step}"


def choose_source(config: Trainer.Config, plan: Plan) -> None:
    """A first stage keeps the config's own initial checkpoint, such as a released model."""
    checkpoint = config.checkpoint
    checkpoint.load_step = -1
    if (source := _source(plan)) is None:
        return
    checkpoint.initial_load_path = str(source)
    checkpoint.initial_load_model_only = False
    checkpoint.initial_load_in_hf = checkpoint.initial_load_in_hf_quantized = False


def _read(folder: Path, keys: Iterable[str]) -> dict[str, Any]:
    entries = dict.fromkeys(keys, b"")
    dcp.load(entries, checkpoint_id=folder, no_dist=True)  # type: ignore[attr-defined]
    return entries


def _keys_in(folder: Path) -> set[str]:
    reader = dcp.FileSystemReader(folder)  # type: ignore[attr-defined]
    return set(reader.read_metadata().state_dict_metadata)


def _count_streams(keys: set[str]) -> int:
    return sum(key.startswith(STREAM) for key in keys)


def prepare_load(trainer: Trainer, plan: Plan) -> None:
    checkpointer = cast(CheckpointManager, trainer.checkpointer)
    checkpointer.states[DATA] = json.dumps(describe_data(trainer.config.dataloader))
    left_out = set(checkpointer.exclude_from_loading)
    # torchtitan prefers its own folder to any initial checkpoint.
    if (own_step := checkpointer._find_load_step()) >= 0:
        # What the user leaves out of the source must not be lost again at every resume.
        left_out = set()
        keep_streams(trainer, _count_streams(_keys_in(plan.save_dir / f"step-{own_step}")))
    elif source := _source(plan):
        keys = _keys_in(source)
        if plan.weights_only:
            left_out |= {"optimizer", "lr_scheduler", "train_state"}
        elif "train_state.step" not in keys:
            raise PlanError(
                f"{source} holds only weights, as torchtitan's last checkpoint does by default. "
                "Branch from an earlier step, or with `weightsOnly`."
            )
        if "dataloader" not in left_out and not _take_up_data(trainer, plan, source, keys):
            left_out.add("dataloader")
    checkpointer.exclude_from_loading = sorted({DATA, *left_out})


def _take_up_data(trainer: Trainer, plan: Plan, source: Path, keys: set[str]) -> bool:
    """Whether torchtitan can load the dataloader whole. If not, this takes what there is of it."""
    data = describe_data(trainer.config.dataloader)
    before = json.loads(_read(source, [DATA])[DATA]) if DATA in keys else None
    # Where Anneal did not write the source, only the definition can tell.
    if (data == before) if before else (plan.data_start_step < plan.start_step):
        keep_streams(trainer, _count_streams(keys))
        return True
    kept = []
    if before and any(each in before["datasets"] for each in data["datasets"]):
        loaders = keep_streams(trainer, _count_streams(keys))
        states = _read(source, (f"{STREAM}{stream}" for stream in loaders))
        for stream, loader in loaders.items():
            kept = carry_places(loader, data, before, states[f"{STREAM}{stream}"])
    if begun := [path or name for name, path in data["datasets"] if [name, path] not in kept]:
        logger.warning("Beginning at the first sample of %s", ", ".join(begun))
    return False
