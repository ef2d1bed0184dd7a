"""Pre-trains a language model with Hugging Face's Trainer. Two lines are Anneal's.

It takes a model's config.json, two files of 16-bit token ids, and any of TrainingArguments:

    torchrun --standalone --nproc_per_node 4 train.py --config config.json \\
        --train_tokens train.bin --eval_tokens eval.bin --seq_length 2048
"""

from dataclasses import dataclass

import numpy
import torch
from transformers import (
    AutoConfig,
    AutoModelForCausalLM,
    HfArgumentParser,
    Trainer,
    TrainingArguments,
    set_seed,
)

from anneal.huggingface import train


@dataclass
class Options:
    config: str
    train_tokens: str
    eval_tokens: str
    seq_length: int


class Tokens(torch.utils.data.Dataset):
    def __init__(self, file, seq_length):
        tokens = numpy.memmap(file, dtype=numpy.uint16, mode="r")
        self.rows = tokens[: len(tokens) // seq_length * seq_length].reshape(-1, seq_length)

    def __len__(self):
        return len(self.rows)

    def __getitem__(self, index):
        ids = torch.from_numpy(self.rows[index].astype(numpy.int64))
        return {"input_ids": ids, "labels": ids}


if __name__ == "__main__":
    options, args = HfArgumentParser((Options, TrainingArguments)).parse_args_into_dataclasses()
    set_seed(args.seed)
    trainer = Trainer(
        model=AutoModelForCausalLM.from_config(AutoConfig.from_pretrained(options.config)),
        args=args,
        train_dataset=Tokens(options.train_tokens, options.seq_length),
        eval_dataset=Tokens(options.eval_tokens, options.seq_length),
    )
    train(trainer)
