"""Makes Hugging Face's Trainer follow the plan. Call `train(trainer)` in place of `trainer.train()`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from .huggingface_arguments import follow_plan
from .huggingface_callback import FollowPlan
from .huggingface_order import find_order
from .huggingface_samples import Samples
from .plan import Plan, PlanError, read_plan, required
from .report import note

if TYPE_CHECKING:
    from transformers import Trainer
    from transformers.trainer_utils import TrainOutput

# A plain run's or FSDP's, and DeepSpeed's.
OPTIMIZER_FILES = ("optimizer*", "global_step*")


def train(
    trainer: Trainer,
    resume_from_checkpoint: str | bool | None = None,
    ignore_keys_for_eval: list[str] | None = None,
) -> TrainOutput:
    """Outside a job of Anneal's, this is `trainer.train`.

    In a job it returns only at the stage's last step. A job that stops sooner exits here, so that
    the rest of the script never takes a half-trained model for the result.
    """
    plan = read_plan()
    if plan is None:
        return trainer.train(resume_from_checkpoint, ignore_keys_for_eval=ignore_keys_for_eval)

    checkpoint = _checkpoint_of(plan)
    notes = follow_plan(trainer, plan)
    if resume_from_checkpoint:
        notes.append(f"The plan overrules resume_from_checkpoint={resume_from_checkpoint}.")
    samples = Samples(trainer)
    order, found = find_order(trainer, plan, samples, checkpoint)
    samples.feed(order.place.seed, order.place.drawn, order.place.group)
    if trainer.is_world_process_zero():
        for text in [*notes, found]:
            note(text)

    trainer.add_callback(FollowPlan(trainer, plan, samples, order, checkpoint))
    resumed = None if plan.weights_only or checkpoint is None else str(checkpoint)
    output = trainer.train(resumed, ignore_keys_for_eval=ignore_keys_for_eval)
    if output.global_step < plan.end_step:
        trainer.accelerator.end_training()
        raise SystemExit(0)
    return output


def _checkpoint_of(plan: Plan) -> Path | None:
    step = required("SOURCE_STEP", int) if plan.weights_only else plan.resume_step
    if step == 0:
        return None
    folder = plan.load_dir / f"checkpoint-{step}"
    # Without its state the Trainer would count from 0, and without an optimizer make a new one.
    if not (folder / "trainer_state.json").is_file():
        raise PlanError(
            f"{folder} is not a checkpoint of the Trainer: it has no trainer_state.json."
        )
    if not plan.weights_only and not any(any(folder.glob(name)) for name in OPTIMIZER_FILES):
        raise PlanError(
            f"{folder} holds no optimizer, as after save_only_model. "
            "Give the stage `weightsOnly: true` to go on from its weights."
        )
    return folder
