"""A DeepSpeed training loop that follows Anneal's plan, as `trainer: script`.

It needs a copy of Anneal's python/anneal folder beside it. It takes a model's config.json and
two files of 16-bit token ids. For a model of your own, change `make_model` and `loss_of`.
"""

import argparse
import functools

import deepspeed
import numpy
import torch
import torch.distributed as dist
from transformers import AutoConfig, AutoModelForCausalLM

from anneal.plan import read_plan
from anneal.report import report, write_tracker


def make_model(options):
    return AutoModelForCausalLM.from_config(AutoConfig.from_pretrained(options.config))


def loss_of(engine, rows):
    ids = torch.from_numpy(rows.astype(numpy.int64)).to(engine.device)
    return engine(input_ids=ids, labels=ids).loss


def read_samples(file, seq_length):
    tokens = numpy.memmap(file, dtype=numpy.uint16, mode="r")
    return tokens[: len(tokens) // seq_length * seq_length].reshape(-1, seq_length)


@functools.lru_cache(maxsize=2)
def shuffled(size, seed, epoch):
    """It must not depend on the run's length, or a branch would repeat its parent's samples."""
    return numpy.random.default_rng([seed, epoch]).permutation(size)


def micro_batches(samples, seed, drawn, batch, micro):
    """This rank's share of the `batch` samples that follow the first `drawn`."""
    places = range(drawn + dist.get_rank(), drawn + batch, dist.get_world_size())
    size = len(samples)
    indices = [shuffled(size, seed, place // size)[place % size] for place in places]
    return [samples[indices[start : start + micro]] for start in range(0, len(indices), micro)]


def mean_over_ranks(engine, value):
    total = torch.tensor(float(value), device=engine.device)
    dist.all_reduce(total)
    return total.item() / dist.get_world_size()


def say(event, step, **figures):
    if dist.get_rank() == 0:
        report(event, step, **figures)


def make_engine(options, plan):
    torch.manual_seed(options.seed)
    model = make_model(options)
    config = {
        "train_batch_size": plan.batch.global_size,
        "train_micro_batch_size_per_gpu": plan.batch.micro,
        "gradient_clipping": 1.0,
        "bf16": {"enabled": options.bf16},
        "zero_optimization": {"stage": 1},
    }
    optimizer = torch.optim.AdamW(model.parameters(), betas=(0.9, 0.95), weight_decay=0.1)
    return deepspeed.initialize(model=model, optimizer=optimizer, config=config)[0]


def load(engine, plan):
    """Returns how many samples the lineage has drawn. Steps would not tell, once the batch changes."""
    if plan.resume_step == 0 and not plan.weights_only:
        return 0
    step = int((plan.load_dir / "latest.txt").read_text())
    path, state = engine.load_checkpoint(
        str(plan.load_dir),
        f"global_step{step}",
        load_optimizer_states=not plan.weights_only,
        load_module_only=plan.weights_only,
    )
    if path is None:
        raise SystemExit(f"Step {step} in {plan.load_dir} cannot be loaded.")
    return state["drawn"]


def save(engine, plan, step, drawn):
    # DeepSpeed's own `latest` is written while other ranks may still be saving.
    engine.save_checkpoint(
        str(plan.save_dir), f"global_step{step}", {"drawn": drawn}, save_latest=False
    )
    dist.barrier()
    if dist.get_rank() == 0:
        write_tracker(plan.save_dir, step)


def take_step(engine, batches, rate):
    engine.train()
    # A checkpoint brings back the rate that it was saved with, so set it at every step.
    for group in engine.optimizer.param_groups:
        group["lr"] = rate
    total = 0.0
    for rows in batches:
        loss = loss_of(engine, rows)
        engine.backward(loss)
        engine.step()
        total += loss.item()
    return mean_over_ranks(engine, total / len(batches))


@torch.no_grad()
def validate(engine, batches):
    engine.eval()
    total = sum(loss_of(engine, rows).item() for rows in batches)
    return mean_over_ranks(engine, total / len(batches))


def train(options, plan):
    deepspeed.init_distributed()
    engine = make_engine(options, plan)
    batch, micro, seq_length = plan.batch.global_size, plan.batch.micro, plan.batch.seq_length
    samples = read_samples(options.train_tokens, seq_length)
    held_out = micro_batches(read_samples(options.eval_tokens, seq_length), 0, 0, batch, micro)
    drawn = load(engine, plan)

    for step in range(plan.resume_step + 1, plan.end_step + 1):
        # Dropout then depends on the step alone, so a checkpoint needs no generator's state.
        torch.manual_seed(hash((options.seed, step, dist.get_rank())))
        batches = micro_batches(samples, options.seed, drawn, batch, micro)
        loss = take_step(engine, batches, plan.rate.at(step - 1))
        drawn += batch
        say("progress", step, loss=loss, rate=plan.rate.at(step), tokens=drawn * seq_length)

        is_last = step == plan.end_step
        # Clocks differ, so one rank that is out of time speaks for all.
        is_late = mean_over_ranks(engine, plan.is_out_of_time()) > 0 and not is_last
        if is_last:
            say("validation", step, loss=validate(engine, held_out))
        if is_last or is_late or step % plan.save_every == 0:
            save(engine, plan, step, drawn)
        if is_late:
            say("exiting", step)
            break
    dist.destroy_process_group()


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    for name in ("--config", "--train_tokens", "--eval_tokens"):
        parser.add_argument(name, required=True)
    parser.add_argument("--seed", type=int, default=42)
    parser.add_argument("--bf16", action="store_true")
    plan = read_plan()
    if not (plan and plan.batch and plan.rate and plan.save_every):
        raise SystemExit("Run this in a stage that has `batch`, `lr` and `saveEvery`.")
    train(parser.parse_args(), plan)
