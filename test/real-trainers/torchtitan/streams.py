"""Prints, as JSON, the micro batches that ranks read of four streams, over changes of their number.

Each argument is RANKS:ROUNDS, and goes on from the state that the one before it saved.
"""

import itertools
import json
import sys

from torch.utils.data import IterableDataset
from torchtitan.components.dataloader import ParallelAwareDataloader

from anneal.torchtitan_data import Streams

COUNT = 4


class Counting(IterableDataset):
    def __init__(self, stream):
        self.next = stream

    def __iter__(self):
        while True:
            self.next += COUNT
            yield self.next - COUNT

    def state_dict(self):
        return {"next": self.next}

    def load_state_dict(self, state):
        self.next = state["next"]


def build(stream):
    return ParallelAwareDataloader(Counting(stream), stream, COUNT, batch_size=1)


def run(ranks, rounds, state, done):
    loaders = [Streams(build, COUNT, rank, ranks, lambda: done // ranks) for rank in range(ranks)]
    for loader in loaders:
        loader.load_state_dict(state)
    read = [int(batch) for each in itertools.islice(zip(*loaders), rounds) for batch in each]
    return read, {key: value for each in loaders for key, value in each.state_dict().items()}


everything, state = [], {}
for argument in sys.argv[1:]:
    read, state = run(*map(int, argument.split(":")), state, len(everything))
    everything += read
print(json.dumps(everything))
