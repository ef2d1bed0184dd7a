"""Stands in for the three things in torchtitan 0.3.0 that need an accelerator."""

import sys
from types import SimpleNamespace

from torch.distributed.fsdp import FSDPModule
from torchtitan.models.common.attention import ScaledDotProductAttention


def use_cpu(model):
    # With no accelerator it takes CUDA, and it asks its device for figures that torch.cpu lacks.
    device = SimpleNamespace(
        set_device=lambda device: None,
        current_device=lambda: 0,
        synchronize=lambda: None,
        empty_cache=lambda: None,
        reset_peak_memory_stats=lambda: None,
        memory_stats=lambda device: {},
        get_device_name=lambda device: "CPU",
        get_device_properties=lambda device: SimpleNamespace(total_memory=2**30),
    )
    stand_ins = {"device_type": "cpu", "device_module": device}
    for name, module in list(sys.modules.items()):
        if name.startswith("torchtitan."):
            vars(module).update({key: stand_ins[key] for key in stand_ins.keys() & vars(module)})

    # FlexAttention has no backward pass on a CPU.
    for layer in model.layers:
        layer.attention.inner_attention = ScaledDotProductAttention.Config()

    # Gloo lacks PREMUL_SUM, so FSDP is told to sum first and divide afterwards.
    set_factor = FSDPModule.set_gradient_divide_factor

    def by_plain_sum(module, factor):
        set_factor(module, factor)
        module.set_force_sum_reduction_for_comms(True)

    FSDPModule.set_gradient_divide_factor = by_plain_sum
