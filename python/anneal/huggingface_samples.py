"""Feeds a Trainer from one line of samples, epoch after epoch, that can be entered anywhere.

Each epoch is in the order that the Trainer would give it. The Trainer, though, ends an epoch with
a short step that it pads with repeats, and finds its place by counting steps of the present batch.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import random
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from contextlib import contextmanager
from typing import cast

import numpy
import torch
from accelerate.utils import broadcast_object_list
from torch.utils.data import IterableDataset, RandomSampler, Sampler
from transformers import Trainer
from transformers.trainer_pt_utils import LengthGroupedSampler

from .huggingface_arguments import global_batch
from .plan import PlanError

# How many samples are looked at to tell one dataset from another.
PROBES = 16


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seeds the global generators, and then puts them back as they were."""
    python_state, numpy_state = random.getstate(), numpy.random.get_state()
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        random.seed(seed)
        numpy.random.seed(seed % 2**32)
        try:
            yield
        finally:
            random.setstate(python_state)
            numpy.random.set_state(numpy_state)


def _set_epoch(source: object, epoch: int) -> None:
    if hasattr(source, "set_epoch"):
        source.set_epoch(epoch)


def _digest(values: object) -> str:
    def plain(value: object) -> object:
        if isinstance(value, Mapping):
            return dict(value)
        return value.tolist() if hasattr(value, "tolist") else type(value).__name__

    return hashlib.sha256(json.dumps(values, default=plain).encode()).hexdigest()[:16]


def _one_length(samples: list[object]) -> int | None:
    lengths = {
        len(sample["input_ids"]) if isinstance(sample, Mapping) and "input_ids" in sample else None
        for sample in samples
    }
    return lengths.pop() if len(lengths) == 1 else None


class Indices(Sampler[int]):
    """The indices from the `drawn`th on, which the Trainer takes for one epoch of `length`."""

    def __init__(self, sampler: Sampler[int], size: int, seed: int, drawn: int, length: int):
        self.sampler, self.size, self.seed = sampler, size, seed
        self.drawn, self.length = drawn, length

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[int]:
        first, skipped = divmod(self.drawn, self.size)
        epochs = itertools.chain.from_iterable(map(self._epoch, itertools.count(first)))
        return itertools.islice(epochs, skipped, skipped + self.length)

    def _epoch(self, epoch: int) -> list[int]:
        # This is how accelerate's SeedableRandomSampler seeds the Trainer's default sampler.
        if isinstance(self.sampler, RandomSampler):
            self.sampler.generator = torch.Generator().manual_seed(self.seed + epoch)
        _set_epoch(self.sampler, epoch)
        with seeded(self.seed + epoch):
            return list(self.sampler)


class Stream(IterableDataset[object]):
    """An iterable dataset from its `drawn`th sample on. It has to read all those before."""

    def __init__(self, dataset: Iterable[object], drawn: int):
        self.dataset, self.drawn = dataset, drawn

    def __iter__(self) -> Iterator[object]:
        return itertools.islice(self._epochs(), self.drawn, None)

    def _epochs(self) -> Iterator[object]:
        for epoch in itertools.count():
            _set_epoch(self.dataset, epoch)
            is_empty = True
            for sample in self.dataset:
                is_empty = False
                yield sample
            if is_empty:
                raise PlanError(f"The training dataset gave no sample in epoch {epoch + 1}.")


class Samples:
    """A Trainer's training data, and what tells it from other data."""

    def __init__(self, trainer: Trainer):
        dataset = trainer.train_dataset
        if dataset is None:
            raise PlanError("The Trainer has no train_dataset.")
        self.trainer, self.dataset = trainer, cast(Sequence[object], dataset)
        self.sampler = None if isinstance(dataset, IterableDataset) else self._own_sampler()
        # The samples in an epoch, which a stream does not tell.
        self.size = None if self.sampler is None else len(cast(Sized, self.sampler))
        if self.size == 0:
            raise PlanError("The training dataset is empty.")
        self.kind = "stream" if self.sampler is None else type(self.sampler).__name__
        self.is_fed = False
        probed = self._probe() if trainer.is_world_process_zero() else []
        # Samples of many lengths say nothing against the plan's.
        self.seq_length = _one_length(probed)
        self.key: str = broadcast_object_list([_digest([self.size, probed])])[0]

    def _own_sampler(self) -> Sampler[int]:
        sampler = self.trainer._get_train_sampler(self.trainer.train_dataset)
        if sampler is None or not hasattr(sampler, "__len__") or hasattr(sampler, "rank"):
            raise PlanError(
                f"{type(sampler).__name__} does not give all ranks one order of a known length, "
                "so a later job could not find its place. Use another sampler."
            )
        return sampler

    def _probe(self) -> list[object]:
        dataset = self.dataset
        with seeded(0):
            if self.sampler is None:
                return list(itertools.islice(dataset, PROBES))
            return [dataset[len(dataset) * index // PROBES] for index in range(PROBES)]

    @property
    def group(self) -> int | None:
        """The batch that a sampler which groups by length sorts for. Its order depends on that."""
        return self.sampler.batch_size if isinstance(self.sampler, LengthGroupedSampler) else None

    def feed(self, seed: int, drawn: int, group: int | None) -> None:
        trainer, sampler = self.trainer, self.sampler
        if sampler is None or self.size is None:
            trainer.train_dataset = Stream(self.dataset, drawn)
            self.is_fed = True
            return
        if group and isinstance(sampler, LengthGroupedSampler):
            sampler.batch_size = group
        length = trainer.args.max_steps * global_batch(trainer)
        indices = Indices(sampler, self.size, seed, drawn, length)

        def train_sampler(*_: object, **__: object) -> Indices:
            self.is_fed = True
            return indices

        trainer._get_train_sampler = train_sampler  # type: ignore[method-assign]
