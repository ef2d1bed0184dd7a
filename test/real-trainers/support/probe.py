"""`python probe.py SCRIPT ARGUMENTS...` runs a training script, and records what torch is given.

Each update adds a line to steps-RANK.jsonl in the job's folder: the samples that went through the
model's embedding, and the rates that the optimizer held. It asks nothing of the script or Anneal.

PROBE_FAULTS holds pairs such as `kill:7`. Each strikes the last rank once, before that update.
"""

import json
import os
import runpy
import signal
import sys
import threading
import time
from pathlib import Path

import torch
from torch.optim.optimizer import register_optimizer_step_pre_hook

# The model's size of vocabulary, which tells its embedding from that of positions.
VOCABULARY = 256

job_dir = Path(os.environ["ANNEAL_JOB_DIR"])
rank = int(os.environ.get("RANK", "0"))
is_last_rank = rank == int(os.environ.get("WORLD_SIZE", "1")) - 1
step = int(os.environ.get("ANNEAL_RESUME_STEP", "0"))
samples = []


def run_clock_ahead():
    now = time.time
    time.time = lambda: now() + 86_400


def die_in_next_save():
    """It first gives the other ranks time to vouch for the checkpoint, which they must not."""

    def save(_, file):
        while not Path(file).with_name("trainer_state.json").exists():
            time.sleep(0.05)
        time.sleep(2)
        os.kill(os.getpid(), signal.SIGKILL)

    torch.save = save


FAULTS = {
    "cut": die_in_next_save,
    "kill": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "hang": threading.Event().wait,
    "late": run_clock_ahead,
}


def on_forward(module, inputs):
    if getattr(module, "num_embeddings", None) == VOCABULARY and module.training:
        # A sample's first two tokens are its number.
        samples.extend(VOCABULARY * row[0] + row[1] for row in inputs[0].tolist())


def on_update(optimizer, args, kwargs):
    global step
    # A wrapper passes the step on to the optimizer within.
    if not samples:
        return
    step += 1
    for name, fault in FAULTS.items():
        if is_last_rank and f"{name}:{step}" in os.environ.get("PROBE_FAULTS", "").split():
            struck = Path(os.environ["ANNEAL_STAGE_DIR"], f"struck-{name}")
            if not struck.exists():
                struck.touch()
                fault()
    rates = [group["lr"] for group in optimizer.param_groups]
    with open(job_dir / f"steps-{rank}.jsonl", "a") as file:
        file.write(json.dumps({"step": step, "samples": samples, "rates": rates}) + "\n")
    samples.clear()


if os.environ.get("PROBE_DEEPSPEED"):
    import deepspeed

    # On a CPU it would compile a kernel that only inference uses, and leave files in /dev/shm.
    deepspeed.ops.__compatible_ops__["deepspeed_shm_comm"] = False

torch.nn.modules.module.register_module_forward_pre_hook(on_forward)
register_optimizer_step_pre_hook(on_update)
sys.argv = sys.argv[1:]
sys.path[0] = os.path.dirname(sys.argv[0])
runpy.run_path(sys.argv[0], run_name="__main__")
