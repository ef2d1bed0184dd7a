"""`--module tiny --config llama`: a user's config, of a Llama that is small enough for a CPU."""

import json
import os
import signal

from on_cpu import use_cpu
from torchtitan.components.loss import CrossEntropyLoss
from torchtitan.components.optimizer import ParamGroupConfig
from torchtitan.models.llama3.config_registry import llama3_debugmodel
from torchtitan.trainer import Trainer


def llama():
    config = llama3_debugmodel()
    model = config.model_spec.model
    model.layers = model.layers[:1]
    use_cpu(model)
    config.loss = CrossEntropyLoss.Config(global_vocab_size=model.vocab_size)
    config.activation_checkpoint = None
    config.hf_assets_path = "tokenizer"
    config.dataloader.dataset_path = "a"
    config.training.seq_len = 16
    config.training.local_batch_size = 2
    config.training.mixed_precision_param = "float32"
    config.training.disable_cuda_graphs = True
    config.metrics.log_freq = 2
    config.debug.seed = 1
    # Each of these would spoil a campaign, if Anneal left it as it is.
    config.checkpoint.keep_latest_k = 2
    config.checkpoint.last_save_model_only = True
    norms = ParamGroupConfig(pattern="norm", optimizer_name="AdamW", optimizer_kwargs={"lr": 4e-4})
    config.optimizer.param_groups.insert(0, norms)
    config.validator.enable = True
    config.validator.freq = 1000
    config.validator.steps = 1
    config.validator.dataloader.dataset = "c4_test"
    config.validator.dataloader.dataset_path = "held-out"
    return config


def llama_on_b():
    config = llama()
    config.dataloader.dataset_path = "b"
    return config


def record_steps(forward_backward):
    """Writes down each micro batch as the model gets it, and the rates that it is applied with."""

    def recording(self, *, input_dict, labels, **more):
        if os.environ.get("DIE_AT") == str(self.step):
            os.kill(os.getpid(), signal.SIGKILL)
        rates = [group["lr"] for each in self.optimizers for group in each.param_groups]
        line = {"step": self.step, "samples": input_dict["input"].tolist(), "rates": rates}
        name = f"steps-{os.environ.get('ANNEAL_RESUME_STEP', '0')}-{os.environ['RANK']}.jsonl"
        with open(f"{self.config.dump_folder}/{name}", "a") as file:
            print(json.dumps(line), file=file)
        return forward_backward(self, input_dict=input_dict, labels=labels, **more)

    return recording


Trainer.forward_backward_step = record_steps(Trainer.forward_backward_step)
