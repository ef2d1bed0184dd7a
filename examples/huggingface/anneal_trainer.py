"""Makes a Hugging Face Trainer follow Anneal's plan.

Use it so:

    args = TrainingArguments(**planned_arguments(), bf16=True)
    train(Trainer(model=model, args=args, train_dataset=dataset))
"""

import math
import os
from pathlib import Path

from transformers import TrainerCallback

LEFT = {
    "linear": lambda x: 1 - x,
    "cosine": lambda x: (1 + math.cos(math.pi * x)) / 2,
    "minus-sqrt": lambda x: 1 - math.sqrt(x),
    "exponential": lambda x: 2 ** (1 - x) - 1,
}


def setting(name, default=None):
    return os.environ.get(f"ANNEAL_{name}", default)


def planned_rate(step):
    """The rate once `step` steps are done."""
    peak, low, initial, warmup, end = (
        float(setting(name))
        for name in ("LR", "MIN_LR", "WARMUP_INIT", "WARMUP_STEPS", "DECAY_END_STEP")
    )
    decay = setting("LR_DECAY")
    if step < warmup:
        return initial + (peak - initial) * step / warmup
    if decay == "constant":
        return peak
    if decay == "inverse-square-root":
        return max(low, peak * math.sqrt(warmup / step))
    start = end - float(setting("COOLDOWN_STEPS")) if decay == "cooldown" else warmup
    done = min(max((step - start) / (end - start), 0), 1)
    return low + (peak - low) * LEFT[setting("COOLDOWN_SHAPE", decay)](done)


def planned_arguments():
    return {
        "output_dir": setting("SAVE_DIR"),
        "max_steps": int(setting("END_STEP")),
        "save_strategy": "steps",
        "save_steps": int(setting("SAVE_EVERY")),
        "per_device_train_batch_size": int(setting("MICRO_BATCH")),
        "gradient_accumulation_steps": int(setting("GRAD_ACC_STEPS")),
        "learning_rate": float(setting("LR")),
        "logging_steps": 10,
        "disable_tqdm": True,
    }


class FollowPlan(TrainerCallback):
    def on_step_begin(self, args, state, control, optimizer=None, **kwargs):
        # Set at every step, since a checkpoint brings back the rate that it was saved with.
        for group in optimizer.param_groups:
            group["lr"] = planned_rate(state.global_step)

    def on_step_end(self, args, state, control, **kwargs):
        if state.global_step >= args.max_steps:
            control.should_save = True

    def on_log(self, args, state, control, logs=None, **kwargs):
        step = state.global_step
        if state.is_world_process_zero and "loss" in logs:
            print(f"anneal step {step} loss {logs['loss']} lr {planned_rate(step)}", flush=True)
        if state.is_world_process_zero and "eval_loss" in logs:
            print(f"anneal validation {step} loss {logs['eval_loss']}", flush=True)

    def on_save(self, args, state, control, **kwargs):
        # The tracker must wait for every rank's files.
        args.distributed_state.wait_for_everyone()
        if state.is_world_process_zero:
            Path(args.output_dir, "latest.txt").write_text(str(state.global_step))


def train(trainer):
    trainer.add_callback(FollowPlan())
    tracker = Path(setting("LOAD_DIR"), "latest.txt")
    if not tracker.exists():
        return trainer.train()
    if setting("WEIGHTS_ONLY") == "1":
        raise SystemExit("For weightsOnly, load the model from ANNEAL_LOAD_DIR yourself.")
    checkpoint = tracker.with_name(f"checkpoint-{int(tracker.read_text())}")
    return trainer.train(resume_from_checkpoint=str(checkpoint))
