"""`python weights.py FILE...` prints a hash of the tensors in each checkpoint file."""

import hashlib
import sys

import torch
from safetensors.torch import load_file

for file in sys.argv[1:]:
    is_plain = file.endswith(".safetensors")
    tensors = load_file(file) if is_plain else torch.load(file, weights_only=False)["module"]
    assert tensors, f"{file} holds no weights"
    digest = hashlib.sha256()
    for name, tensor in sorted(tensors.items()):
        assert tensor.isfinite().all(), f"{name} in {file} is not finite"
        digest.update(name.encode() + tensor.flatten().view(torch.uint8).numpy().tobytes())
    print(digest.hexdigest())
