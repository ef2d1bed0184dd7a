"""What happens at each step of a Trainer under a plan: the rate, the log, saves and the end."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, cast

import torch
from transformers import Trainer, TrainerCallback

from .huggingface_arguments import global_batch
from .huggingface_order import Order
from .huggingface_samples import Samples
from .plan import Plan, PlanError
from .report import Event, note, report, write_tracker

if TYPE_CHECKING:
    from deepspeed import DeepSpeedEngine

# The guards need a line this often, whatever logging_steps is.
LOG_STEPS = 10
LOG_SECONDS = 60


class FollowPlan(TrainerCallback):
    """It is added last, so it has the last word on the Trainer's control."""

    def __init__(
        self, trainer: Trainer, plan: Plan, samples: Samples, order: Order, checkpoint: Path | None
    ):
        self.trainer, self.plan, self.samples, self.order = trainer, plan, samples, order
        self.checkpoint = checkpoint
        self.batch = global_batch(trainer)
        self.scales: list[float] = []
        self.finite_losses = torch.zeros((), device=trainer.args.device)
        self.is_nan = False
        self.is_out_of_time = False
        self.validation: str | None = None
        self.generator: torch.Tensor | None = None
        self.reported_at = time.monotonic()
        self._count_finite_losses()
        if plan.rate:
            # The Trainer would log its scheduler's rate, which no step is taken with.
            trainer._get_learning_rate = self._rate  # type: ignore[method-assign]

    @property
    def step(self) -> int:
        return self.trainer.state.global_step

    @property
    def groups(self) -> list[dict[str, float]]:
        return cast(torch.optim.Optimizer, self.trainer.optimizer).param_groups

    def _report(self, event: Event, **figures: float | None) -> None:
        self.reported_at = time.monotonic()
        if self.trainer.is_world_process_zero():
            report(event, self.step, **figures)

    def _is_quiet(self) -> bool:
        return time.monotonic() - self.reported_at >= LOG_SECONDS

    def _count_finite_losses(self) -> None:
        """The Trainer leaves a NaN out of the loss that it logs, which then reads 0.0."""
        own_step: Callable[..., torch.Tensor] = self.trainer.training_step

        def training_step(*args: object, **kwargs: object) -> torch.Tensor:
            loss = own_step(*args, **kwargs)
            self.finite_losses += loss.isfinite().all().to(self.finite_losses.device)
            return loss

        self.trainer.training_step = training_step  # type: ignore[method-assign]

    def _rate(self) -> float:
        return float(self.groups[0]["lr"])

    def _set_rate(self) -> None:
        """A checkpoint brings back the rate that it was saved with, and a scheduler sets its own."""
        if self.plan.rate:
            for index, group in enumerate(self.groups):
                group["lr"] = self.plan.rate.at(self.step) * self.scales[index]

    def _load_weights(self, checkpoint: Path) -> None:
        trainer = self.trainer
        if not trainer.is_deepspeed_enabled:
            model = trainer.model_wrapped if trainer.is_fsdp_enabled else trainer.model
            trainer._load_from_checkpoint(str(checkpoint), model)
            return
        loaded, _ = cast("DeepSpeedEngine", trainer.model_wrapped).load_checkpoint(
            str(checkpoint), load_optimizer_states=False, load_module_only=True
        )
        if loaded is None:
            raise PlanError(f"The script uses DeepSpeed, but {checkpoint} was saved without it.")

    def on_train_begin(self, *_: object, **__: object) -> None:
        trainer, plan = self.trainer, self.plan
        if not self.samples.is_fed:
            raise PlanError(
                f"{type(trainer).__name__}.get_train_dataloader does not use _get_train_sampler, "
                "so its sample order cannot be continued."
            )
        if self.step != plan.resume_step:
            raise PlanError(f"{self.checkpoint} holds step {self.step}.")
        if plan.weights_only and self.checkpoint:
            self._load_weights(self.checkpoint)
        # The checkpoint's intervals have replaced those of the arguments.
        trainer.state.compute_steps(trainer.args, plan.end_step)
        trainer.state.train_batch_size = trainer.args.train_batch_size
        # Groups with rates of their own keep their ratio to the first.
        peaks = [group.get("initial_lr") for group in self.groups]
        self.scales = [1 if peak is None or not peaks[0] else peak / peaks[0] for peak in peaks]
        self._report("loaded")

    def on_step_begin(self, *_: object, **__: object) -> None:
        # The Trainer restored the generators before it started its loader, which draws from them.
        if self.step == self.plan.resume_step > 0:
            self.trainer._load_rng_state(str(self.checkpoint))
        # DeepSpeed takes its step within the backward pass, before the next hook.
        self._set_rate()

    def on_pre_optimizer_step(self, *_: object, **__: object) -> None:
        self._set_rate()

    def on_step_end(self, *_: object, **__: object) -> None:
        trainer, plan, control = self.trainer, self.plan, self.trainer.control
        self._set_rate()
        self._count_samples()
        # Ranks that disagreed on whether to log or save would wait for each other for ever.
        own = self.finite_losses.new_tensor([0, plan.is_out_of_time(), self._is_quiet()])
        own[0] = self.finite_losses
        finite, late, quiet = trainer.accelerator.reduce(own, "sum").tolist()
        self.finite_losses.zero_()
        self.is_nan = not finite

        is_last = self.step >= plan.end_step
        self.is_out_of_time = bool(late) and not is_last
        if is_last and trainer.eval_dataset is not None:
            control.should_evaluate = True
        if is_last or late or control.should_training_stop:
            control.should_training_stop = control.should_save = True
        is_due = self.step % LOG_STEPS == 0 or self.step == plan.resume_step + 1 or quiet
        if is_due or self.is_nan or control.should_save:
            control.should_log = True
        self.generator = torch.get_rng_state() if control.should_evaluate else None

    def _count_samples(self) -> None:
        """The Trainer sees one long epoch, so the ends of the real ones are marked here."""
        trainer, size = self.trainer, self.samples.size
        self.order = self.order.after(self.batch)
        if size is None:
            return
        trainer.state.epoch = self.order.place.drawn / size
        if self.order.place.drawn % size < self.batch:
            args, control = trainer.args, trainer.control
            control.should_log |= args.logging_strategy == "epoch"
            control.should_evaluate |= args.eval_strategy == "epoch"
            control.should_save |= args.save_strategy == "epoch"

    def on_epoch_end(self, *_: object, **__: object) -> None:
        # This is the end of the job. A second save would rewrite what the tracker vouches for.
        self.trainer.control.should_save = self.trainer.control.should_evaluate = False

    def on_log(self, *_: object, **given: object) -> None:
        logs = cast(dict[str, float], given["logs"])
        if "loss" not in logs:
            return
        # Under fp16 a gradient overflows now and then, and the step is skipped.
        is_skipped = self.trainer.accelerator.optimizer_step_was_skipped
        grad_norm = logs.get("grad_norm")
        # Any other such step spoils the weights before the loss shows it, and may be saved.
        is_spoilt = not is_skipped and not math.isfinite(grad_norm or 0)
        self._report(
            "progress",
            loss=math.nan if self.is_nan or is_spoilt else logs["loss"],
            rate=self._rate(),
            grad_norm=grad_norm,
            global_batch=global_batch(self.trainer),
            seq_length=self.samples.seq_length,
        )

    def on_prediction_step(self, *_: object, **__: object) -> None:
        if self._is_quiet():
            self._report("evaluating")

    def on_evaluate(self, *_: object, **given: object) -> None:
        metrics = cast(dict[str, float], given["metrics"])
        # Its loader drew a number, which would give a next stage other dropout than a longer run.
        if self.generator is not None:
            torch.set_rng_state(self.generator)
        # Of several validation sets, the first speaks for the run.
        self.validation = self.validation or next((n for n in metrics if n.endswith("_loss")), None)
        if self.validation in metrics:
            self._report("validation", loss=metrics[self.validation])

    def on_save(self, *_: object, **__: object) -> None:
        # Each rank saves files of its own, and the Trainer does not wait for them.
        self.trainer.accelerator.wait_for_everyone()
        if self.trainer.is_world_process_zero():
            self.order.save(self.plan.save_dir / f"checkpoint-{self.step}")
            write_tracker(self.plan.save_dir, self.step)
        self._report("saved")

    def on_train_end(self, *_: object, **__: object) -> None:
        # A launcher may end the first rank as soon as another has left.
        self.trainer.accelerator.wait_for_everyone()
        if self.is_out_of_time:
            self._report("exiting")
        elif self.step < self.plan.end_step and self.trainer.is_world_process_zero():
            note(f"A callback stopped the Trainer at step {self.step}, before the stage's end.")
        # The script may go on to evaluate other data, or other weights.
        self.trainer.callback_handler.callbacks = [
            each for each in self.trainer.callback_handler.callbacks if each is not self
        ]
