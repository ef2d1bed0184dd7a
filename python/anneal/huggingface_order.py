"""Where a lineage stands in each dataset that it has trained on. Every checkpoint records it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from transformers import Trainer

from .huggingface_external import read_run
from .huggingface_samples import Samples
from .plan import Plan, PlanError, optional

ORDER_FILE = "anneal_order.json"


@dataclass(frozen=True)
class Place:
    """An order of one dataset, and how many samples have been drawn in it."""

    size: int | None
    sampler: str
    seed: int
    group: int | None
    drawn: int


@dataclass(frozen=True)
class Order:
    """`places` are by the key of their dataset, and `current` is the key of the one in use."""

    current: str
    places: dict[str, Place]

    @property
    def place(self) -> Place:
        return self.places[self.current]

    def after(self, samples: int) -> Order:
        place = replace(self.place, drawn=self.place.drawn + samples)
        return Order(self.current, {**self.places, self.current: place})

    def save(self, checkpoint: Path) -> None:
        (checkpoint / ORDER_FILE).write_text(json.dumps(asdict(self), indent=2))


def _load(file: Path) -> Order:
    try:
        saved = json.loads(file.read_text())
        places = {key: Place(**place) for key, place in saved["places"].items()}
        return Order(saved["current"], places).after(0)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise PlanError(f"{file} is damaged, so the next sample is not known: {error}") from None


def find_order(
    trainer: Trainer, plan: Plan, samples: Samples, checkpoint: Path | None
) -> tuple[Order, str]:
    """The order to go on in, and a sentence that says so."""
    args = trainer.args
    seed = args.seed if args.data_seed is None else args.data_seed
    fresh = Place(samples.size, samples.kind, seed, samples.group, 0)
    places: dict[str, Place] = {}
    place = None
    if checkpoint and (checkpoint / ORDER_FILE).exists():
        before = _load(checkpoint / ORDER_FILE)
        places = before.places
        place = _recorded_place(before, plan, samples.key, fresh)
    elif checkpoint:
        place = _external_place(trainer, plan, checkpoint, fresh)

    order = Order(samples.key, {**places, samples.key: place or fresh})
    if place is None:
        return order, f"The data is new to this lineage, and begins at sample 0 with seed {seed}."
    own = "" if place.seed == seed else f", not the script's {seed}"
    return order, f"The data goes on after sample {place.drawn}, with seed {place.seed}{own}."


def _keeps_data(plan: Plan) -> bool:
    """Whether the plan has this job on the same data as its checkpoint."""
    return plan.resume_step > plan.data_start_step


def _recorded_place(before: Order, plan: Plan, key: str, fresh: Place) -> Place | None:
    place = before.places.get(key)
    # Samples may read differently each time, so of data that the plan keeps, the size is enough.
    if place is None and _keeps_data(plan) and before.place.size == fresh.size:
        place = before.place
    if place is None and plan.resume_step > plan.start_step:
        why = f"the dataset had {before.place.size} samples, and now has {fresh.size}"
        return _in_another_order(replace(fresh, drawn=before.place.drawn), why)
    if place and place.sampler != fresh.sampler:
        why = f"it was that of {place.sampler}, and the script now has {fresh.sampler}"
        return _in_another_order(replace(fresh, drawn=place.drawn), why)
    return place


def _external_place(trainer: Trainer, plan: Plan, checkpoint: Path, fresh: Place) -> Place | None:
    run = read_run(trainer, checkpoint)
    place = replace(fresh, seed=run.seed, drawn=run.drawn(fresh.size))
    why = run.obstacle(fresh.size, fresh.sampler)
    if why is None:
        return place
    if not _keeps_data(plan):
        return None
    return _in_another_order(place, f"{why}. If the data is new, give the stage its own `data`")


def _in_another_order(place: Place, why: str) -> Place:
    if optional("ALLOW_REPEATS", int):
        return place
    raise PlanError(
        f"The checkpoint's sample order cannot be taken up: {why}. "
        "To go on although samples may repeat, set ANNEAL_ALLOW_REPEATS to 1 in the stage's `env`."
    )
