"""examples/huggingface/train.py, in the other forms that users' scripts take. VARIANT lists them."""

import os
import sys
from pathlib import Path

import datasets
import torch
from transformers import (
    AutoConfig,
    AutoModelForCausalLM,
    EarlyStoppingCallback,
    HfArgumentParser,
    Trainer,
    TrainingArguments,
    set_seed,
)

sys.path.insert(0, str(Path(__file__).parents[3] / "examples/huggingface"))

from anneal_trainer import planned_arguments
from anneal_trainer import train as train_as_script
from train import Options, Tokens

from anneal.huggingface import train

variants = os.environ.get("VARIANT", "").split()


class Stream(torch.utils.data.IterableDataset):
    """Backwards in odd epochs, so that a wrong epoch shows."""

    def __init__(self, samples):
        self.samples, self.epoch = samples, 0

    def set_epoch(self, epoch):
        self.epoch = epoch

    def __iter__(self):
        indices = range(len(self.samples))
        return (self.samples[index] for index in indices[:: -1 if self.epoch % 2 else 1])


class OwnLoader(Trainer):
    def get_train_dataloader(self):
        return torch.utils.data.DataLoader(self.train_dataset, batch_size=2, shuffle=True)


class Diverging(Trainer):
    """From step 3 on, the loss is NaN, or only its gradient is."""

    def compute_loss(self, *args, **kwargs):
        loss = super().compute_loss(*args, **kwargs)
        if self.state.global_step < 2:
            return loss
        return loss + (loss * 0).sqrt() if "nan-gradient" in variants else loss + torch.nan


options, args = HfArgumentParser((Options, TrainingArguments)).parse_args_into_dataclasses()
if "script" in variants:
    args = TrainingArguments(**planned_arguments(), use_cpu=True, eval_strategy="steps")
set_seed(args.seed)
model = AutoModelForCausalLM.from_config(AutoConfig.from_pretrained(options.config))
samples = Tokens(options.train_tokens, options.seq_length)
held_out = Tokens(options.eval_tokens, options.seq_length)
parts = {"model": model, "args": args, "train_dataset": samples, "eval_dataset": held_out}

if "stream" in variants:
    parts["train_dataset"] = Stream(samples)
if "arrow" in variants:
    rows = [{"text": "unused", **sample} for sample in samples]
    parts["train_dataset"] = datasets.Dataset.from_list(rows)
if "shards" in variants:
    shards = parts["train_dataset"].to_iterable_dataset(num_shards=2)
    parts["train_dataset"] = shards.shuffle(seed=1, buffer_size=5)
if "early-stopping" in variants:
    parts["callbacks"] = [EarlyStoppingCallback(1, early_stopping_threshold=100)]
if "two-rates" in variants:
    first, *rest = model.parameters()
    groups = [{"params": rest, "lr": 0.5}, {"params": [first], "lr": 0.05}]
    parts["optimizers"] = (torch.optim.AdamW(groups), None)
if "two-validations" in variants:
    parts["eval_dataset"] = {"held": held_out, "seen": samples}

kinds = {"own-loader": OwnLoader, "nan-loss": Diverging, "nan-gradient": Diverging}
trainer = next((kinds[name] for name in variants if name in kinds), Trainer)(**parts)
(train_as_script if "script" in variants else train)(trainer)
print("The script goes on.")
