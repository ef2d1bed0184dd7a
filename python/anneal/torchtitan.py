"""Makes torchtitan 0.3.0 follow the plan.

Anneal appends `--module=anneal.torchtitan --config=planned` to the command. torchtitan takes the
last of each, so it asks this module for its config, and gets the user's own with the plan in it.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any, cast

import torch
import torch.distributed as dist
from torchtitan.components.checkpointer import CheckpointManager
from torchtitan.components.metrics import _get_metrics_rank
from torchtitan.config import ConfigManager
from torchtitan.trainer import Trainer

from .plan import Plan, PlanError, Rate, read_plan, required
from .report import report
from .torchtitan_data import Batch, use_data_list
from .torchtitan_load import choose_source, prepare_load

OWN_ARGUMENTS = ("--module=anneal.torchtitan", "--config=planned")


def planned() -> Trainer.Config:
    arguments = [each for each in sys.argv[1:] if each not in OWN_ARGUMENTS]
    config = cast(Trainer.Config, ConfigManager()._load_config(arguments)[0])
    for _, section, field, value in _settings(config):
        setattr(section, field, value)
    # A config builds its `_owner`, which may be a model's own kind of trainer.
    owner = cast(type, config._owner)
    type(config)._owner = type(owner.__name__, (PlannedTrainer, owner), {})
    return config


def _settings(config: Trainer.Config) -> Iterator[tuple[str, object, str, object]]:
    """They are no flags, since none may follow a subcommand such as activation-checkpoint:full."""
    for name, value in required("TORCHTITAN", json.loads).items():
        *path, field = name.split(".")
        yield name, reduce(getattr, path, config), field, value


def _refuse_overruling(config: Trainer.Config) -> None:
    """The planner sees `args`, but not the flags within a command or a script."""
    for name, section, field, value in _settings(config):
        if (found := getattr(section, field)) != value:
            raise PlanError(
                f"The command gives --{name}={found}, which contradicts the planned {value}."
            )


def _set_peak(config: Trainer.Config, peak: float) -> None:
    """The peak is that of the last group, the catch-all. The others keep their ratio to it."""
    groups = config.optimizer.param_groups
    last = groups[-1].optimizer_kwargs["lr"]
    for group in groups:
        own = group.optimizer_kwargs
        group.optimizer_kwargs = {**own, "lr": peak * (own["lr"] / last)}


class PlannedTrainer(Trainer):
    def __init__(self, config: Trainer.Config) -> None:
        plan = read_plan()
        if plan is None:
            raise PlanError(
                "ANNEAL_SAVE_DIR is not set. The launcher must pass on all of ANNEAL_*."
            )
        self.plan: Plan = plan
        _refuse_overruling(config)
        if plan.rate:
            _set_peak(config, plan.rate.peak)
        use_data_list(config)
        choose_source(config, plan)
        super().__init__(config)

        schedule = config.parallelism.pipeline_parallel_schedule
        with_loss = _get_metrics_rank(parallel_dims=self.parallel_dims, pp_schedule=schedule)
        self.reports = dist.get_rank() == with_loss
        self.loaded_step = 0
        self._log_progress()
        if config.validator.enable:
            self._validate_at_end()
        prepare_load(self, plan)

    def batch_generator(self, data_iterable: Iterable[Batch]) -> Iterator[Batch]:
        """The one call between the load and the first step."""
        self.loaded_step = self.step
        # It is later than planned where the launcher has restarted the ranks.
        is_own = (self.plan.save_dir / f"step-{self.step}").is_dir()
        if self.step < self.plan.resume_step or (self.step > self.plan.resume_step and not is_own):
            raise PlanError(
                f"torchtitan loaded step {self.step}, but the plan goes on from "
                f"step {self.plan.resume_step}."
            )
        if self.plan.rate:
            self._follow(self.plan.rate)
        return super().batch_generator(data_iterable)

    def _follow(self, rate: Rate) -> None:
        for scheduler in self.lr_schedulers:
            count = len(scheduler.base_lrs)
            cast(Any, scheduler).lr_lambdas = [lambda step: rate.at(step) / rate.peak] * count
        self.lr_schedulers.load_state_dict({"last_epoch": self.step})
        # The optimizer has loaded the checkpoint's rate, and would take the first step with it.
        for scheduler in self.lr_schedulers:
            for group, value in zip(scheduler.optimizer.param_groups, scheduler.get_last_lr()):
                group["lr"] = value

    def _current_rate(self) -> float | None:
        """What the optimizer holds for the group that `_set_peak` goes by."""
        peak = self.config.optimizer.param_groups[-1].optimizer_kwargs.get("lr")
        for scheduler in self.lr_schedulers:
            for group, base in zip(scheduler.optimizer.param_groups, scheduler.base_lrs):
                if base == peak:
                    return float(group["lr"])
        return None

    def _log_progress(self) -> None:
        metrics = self.metrics_processor
        should_log, log = metrics.should_log, metrics.log
        replicas = self.parallel_dims.dp_replicate * self.parallel_dims.dp_shard

        def also_at_both_ends(step: int) -> bool:
            return should_log(step) or step in (self.loaded_step + 1, self.plan.end_step)

        def log_with_rate(
            step: int, loss: float, max_loss: float, grad_norm: float, **more: Any
        ) -> None:
            seconds = time.perf_counter() - metrics.time_last_log
            speed = round(replicas * metrics.ntokens_since_last_log / seconds, 1)
            log(step, loss, max_loss, grad_norm, **more)
            if self.reports:
                figures = {"loss": loss, "rate": self._current_rate(), "grad_norm": grad_norm}
                report("progress", step, **figures, tokens_per_second=speed)

        vars(metrics).update(should_log=also_at_both_ends, log=log_with_rate)

    def _validate_at_end(self) -> None:
        is_due = self.validator.should_validate
        vars(self.validator).update(
            should_validate=lambda step: is_due(step) or step == self.plan.end_step
        )

    def should_continue_training(self) -> bool:
        if not super().should_continue_training():
            return False
        if self.step == self.loaded_step or not self._is_out_of_time():
            return True
        checkpointer = cast(CheckpointManager, self.checkpointer)
        # A second save would rewrite, in place, a checkpoint that already counts as complete.
        if not checkpointer._should_save(self.step):
            checkpointer.save(self.step, last_step=True)
        checkpointer.maybe_wait_for_saving()
        if self.reports:
            report("exiting", self.step)
        return False

    def _is_out_of_time(self) -> bool:
        if self.plan.deadline is None:
            return False
        late = torch.tensor(int(self.plan.is_out_of_time()), device=self.device)
        dist.all_reduce(late)
        return bool(late.item())
