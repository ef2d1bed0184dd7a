"""What a torchtitan job reads, and how it goes on in its parent's data on other ranks."""

from __future__ import annotations

import dataclasses
import itertools
import math
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypedDict, cast

import torch
from torchtitan.components.checkpointer import CheckpointManager
from torchtitan.components.dataloader import BaseDataLoader, ParallelAwareDataloader
from torchtitan.hf_datasets.text_datasets import (
    HFDataSource,
    HuggingFaceTextDataLoader,
    InterleavedHuggingFaceTextDataLoader,
)
from torchtitan.trainer import Trainer

from .plan import PlanError, optional

Batch = tuple[dict[str, torch.Tensor], torch.Tensor]
Mix = InterleavedHuggingFaceTextDataLoader.Config


def use_data_list(config: Trainer.Config) -> None:
    """Each path of the stage's `data` is read in the way that the config reads its own dataset."""
    file = optional("DATA_LIST", Path)
    if file is None:
        return
    own = config.dataloader
    if isinstance(own, HuggingFaceTextDataLoader.Config):
        shared = dataclasses.fields(ParallelAwareDataloader.Config)
        mix = Mix(**{field.name: getattr(own, field.name) for field in shared})
        model = own
    elif isinstance(own, Mix):
        mix, model = own, own.sources[0]
    else:
        raise PlanError(f"`data` needs a text dataloader, not {type(own).__qualname__}.")
    mix.sources = [
        HFDataSource(
            dataset=model.dataset, dataset_path=path, weight=float(weight), infinite=model.infinite
        )
        for weight, path in (line.split(maxsplit=1) for line in file.read_text().splitlines())
    ]
    config.dataloader = mix


class Data(TypedDict):
    """Equal for dataloaders that can take each other's state. A mix's shares may differ."""

    kind: str
    # Each is a name and a path.
    datasets: list[list[str]]


def describe_data(loader: BaseDataLoader.Config) -> Data:
    datasets = [[each.dataset, each.dataset_path] for each in getattr(loader, "sources", [loader])]
    return {"kind": type(loader).__qualname__, "datasets": datasets}


def carry_places(
    loader: ParallelAwareDataloader, data: Data, before: Data, saved: bytes
) -> list[list[str]]:
    """Moves each dataset that another dataloader had too to its place there, and lists those."""
    single, mixed = HuggingFaceTextDataLoader.Config.__qualname__, Mix.__qualname__
    # A dataloader with workers saves their places, and none of its own.
    state = pickle.loads(saved).get("dataset_state")
    if state is None or not {data["kind"], before["kind"]} <= {single, mixed}:
        return []
    places = state["sources"] if before["kind"] == mixed else [state]
    readers: list[Any] = getattr(loader.dataset, "_datasets", [loader.dataset])
    for dataset, reader in zip(data["datasets"], readers):
        if dataset in before["datasets"]:
            reader.load_state_dict(places[before["datasets"].index(dataset)])
    return [dataset for dataset in data["datasets"] if dataset in before["datasets"]]


class Streams(BaseDataLoader):
    """The streams of `count` data-parallel ranks, read by another number of ranks.

    torchtitan splits the data among its ranks, and cannot move a place in one split to another. So
    a lineage keeps its first split. Micro batches come from the streams in turn, and go to the
    ranks in turn. Ranks that share a stream all read it, so that any of them can save its state.
    """

    def __init__(
        self,
        build: Callable[[int], ParallelAwareDataloader],
        count: int,
        rank: int,
        ranks: int,
        rounds_done: Callable[[], int],
    ) -> None:
        stride = math.gcd(count, ranks)
        self.loaders = {stream: build(stream) for stream in range(rank % stride, count, stride)}
        self.count, self.rank, self.ranks, self.rounds_done = count, rank, ranks, rounds_done

    def __iter__(self) -> Iterator[Batch]:
        readers = {stream: iter(loader) for stream, loader in self.loaders.items()}
        for first in itertools.count(self.rounds_done() * self.ranks, self.ranks):
            streams = [(first + rank) % self.count for rank in range(self.ranks)]
            try:
                batches = {
                    rank: next(readers[stream])
                    for rank, stream in enumerate(streams)
                    if stream in readers
                }
            except StopIteration:
                return
            yield batches[self.rank]

    def state_dict(self) -> dict[str, Any]:
        """As `count` ranks of torchtitan would have saved it."""
        states = (loader.state_dict() for loader in self.loaders.values())
        return {key: value for state in states for key, value in state.items()}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        for loader in self.loaders.values():
            loader.load_state_dict(state_dict)


def keep_streams(trainer: Trainer, count: int) -> dict[int, ParallelAwareDataloader]:
    """Splits the data as `count` data-parallel ranks did, and gives this rank's streams of it."""
    own = trainer.dataloader
    if not isinstance(own, ParallelAwareDataloader) or count == 0:
        return {}
    if count == own.dp_world_size:
        return {own.dp_rank: own}

    def build(stream: int) -> ParallelAwareDataloader:
        loader = trainer.config.dataloader.build(
            dp_world_size=count,
            dp_rank=stream,
            tokenizer=trainer.tokenizer,
            seq_len=trainer.config.training.seq_len,
            local_batch_size=own.batch_size,
            snapshot_every_n_steps=own.snapshot_every_n_steps,
        )
        return cast(ParallelAwareDataloader, loader)

    rounds = trainer.gradient_accumulation_steps * trainer.num_pipeline_parallel_microbatches
    streams = Streams(build, count, own.dp_rank, own.dp_world_size, lambda: trainer.step * rounds)
    trainer.dataloader = streams
    cast(CheckpointManager, trainer.checkpointer).states["dataloader"] = streams
    return streams.loaders
