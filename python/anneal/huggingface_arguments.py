"""Puts the plan in place of those settings of a Trainer that contradict it."""

from __future__ import annotations

import dataclasses
import os
from pathlib import Path

from torch.utils.data import DataLoader, IterableDataset
from transformers import EarlyStoppingCallback, Trainer, TrainingArguments
from transformers.trainer_utils import SaveStrategy

from .plan import Batch, Plan, PlanError

DEFAULTS = {field.name: field.default for field in dataclasses.fields(TrainingArguments)}

# How many processes torchrun, srun, MPICH and Open MPI say that they started.
PROCESS_COUNTS = ("WORLD_SIZE", "SLURM_STEP_NUM_TASKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE")


def global_batch(trainer: Trainer) -> int:
    return trainer.get_total_train_batch_size(trainer.args)


def replicas(trainer: Trainer) -> int:
    args = trainer.args
    return global_batch(trainer) // (args.train_batch_size * args.gradient_accumulation_steps)


def follow_plan(trainer: Trainer, plan: Plan) -> list[str]:
    """Returns a sentence for each setting of the user's that was overruled."""
    args = trainer.args
    _refuse_conflicts(trainer, plan)
    notes = []
    for name, value in _planned_arguments(trainer, plan).items():
        own = getattr(args, name)
        if own not in (value, DEFAULTS[name]):
            notes.append(f"The plan overrules {name}={_shown(own)} with {_shown(value)}.")
        setattr(args, name, value)
    # Samples does the skipping, since the Trainer's own counts steps of today's batch.
    args.ignore_data_skip = True
    _keep_micro_batch(trainer)
    if trainer.is_deepspeed_enabled:
        _tell_deepspeed(trainer)

    if plan.rate and _has_own_schedule(trainer):
        notes.append("The plan's learning rate overrules the script's schedule and warm-up.")
    if trainer.pop_callback(EarlyStoppingCallback):
        notes.append(f"The plan overrules EarlyStoppingCallback: it ends at step {plan.end_step}.")
    # It saves in mid-step under the last step's name, over a checkpoint that a branch may share.
    for callback in list(trainer.callback_handler.callbacks):
        if type(callback).__name__ == "JITCheckpointCallback":
            trainer.remove_callback(callback)
            callback.on_train_end(args, trainer.state, trainer.control)
            notes.append("The plan overrules enable_jit_checkpoint. See the stage's `exitMargin`.")
    return notes


def _shown(value: object) -> object:
    return getattr(value, "value", value)


def _refuse_conflicts(trainer: Trainer, plan: Plan) -> None:
    args = trainer.args
    for name in PROCESS_COUNTS:
        count = os.environ.get(name, "")
        if count.isdigit() and int(count) > args.world_size:
            raise PlanError(
                f"{name} is {count}, but the Trainer has joined {args.world_size} of those "
                "processes, so several runs would write to one folder. "
                "Start it with torchrun, and on CPUs with use_cpu."
            )
    if trainer.accelerator.split_batches:
        raise PlanError("Turn split_batches off: it makes a step smaller than the Trainer counts.")
    if plan.rate and "layerwise" in args.optim:
        raise PlanError(f"{_shown(args.optim)} keeps schedules of its own, which `lr` cannot set.")


def _planned_arguments(trainer: Trainer, plan: Plan) -> dict[str, object]:
    args = trainer.args
    planned: dict[str, object] = {
        "output_dir": str(plan.save_dir),
        "max_steps": plan.end_step,
        # A branch may need any checkpoint, whole, and the result is the last of them.
        "save_total_limit": None,
        "save_only_model": False,
        "save_on_each_node": False,
        "load_best_model_at_end": False,
        "auto_find_batch_size": False,
    }
    # transformers 4 settles this inside the script's output_dir, which may be the parent's.
    logs = getattr(args, "logging_dir", None)
    if logs and args.output_dir and Path(logs).is_relative_to(args.output_dir):
        planned["logging_dir"] = str(plan.save_dir / Path(logs).relative_to(args.output_dir))
    if plan.save_every or args.save_strategy == SaveStrategy.BEST:
        planned["save_strategy"] = SaveStrategy.STEPS
        planned["save_steps"] = plan.save_every or args.save_steps
    if hasattr(args, "dataloader_in_order"):
        planned["dataloader_in_order"] = True
    if isinstance(trainer.train_dataset, IterableDataset):
        # Several workers would each read a part, in an order that depends on the batch.
        planned["dataloader_num_workers"] = min(args.dataloader_num_workers, 1)
    if plan.rate:
        planned["learning_rate"] = plan.rate.peak
    if plan.batch:
        planned.update(_batch_arguments(trainer, plan.batch))
    return planned


def _batch_arguments(trainer: Trainer, batch: Batch) -> dict[str, int]:
    devices = replicas(trainer) * max(1, trainer.args.n_gpu)
    if batch.global_size % (devices * (batch.micro or 1)):
        raise PlanError(
            f"A batch of {batch.global_size} does not divide among the {devices} replicas that "
            f"were started, with a micro batch of {batch.micro or 1}."
        )
    share = batch.global_size // devices
    most = batch.micro or trainer.args.per_device_train_batch_size
    micro = next(size for size in range(min(most, share), 0, -1) if share % size == 0)
    return {"per_device_train_batch_size": micro, "gradient_accumulation_steps": share // micro}


def _keep_micro_batch(trainer: Trainer) -> None:
    """On a resume, transformers 4 takes the checkpoint's in place of the argument."""
    own_loader = trainer.get_train_dataloader

    def get_train_dataloader() -> DataLoader[object]:
        trainer._train_batch_size = trainer.args.train_batch_size
        return own_loader()

    trainer._train_batch_size = trainer.args.train_batch_size
    trainer.get_train_dataloader = get_train_dataloader  # type: ignore[method-assign]


def _tell_deepspeed(trainer: Trainer) -> None:
    """Its config was filled in from the arguments when they were made."""
    trainer.accelerator.state.deepspeed_plugin.deepspeed_config.update(
        train_micro_batch_size_per_gpu=trainer.args.per_device_train_batch_size,
        gradient_accumulation_steps=trainer.args.gradient_accumulation_steps,
        train_batch_size=global_batch(trainer),
    )


def _has_own_schedule(trainer: Trainer) -> bool:
    args = trainer.args
    return (
        trainer.lr_scheduler is not None
        or args.lr_scheduler_type != DEFAULTS["lr_scheduler_type"]
        or args.get_warmup_steps(args.max_steps) > 0
    )
