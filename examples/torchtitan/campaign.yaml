# Llama 3 8B with torchtitan 0.3.0, and a cooldown every 50B tokens. The command and the config are
# those that you would use without Anneal.
name: titan
cluster: perlmutter
workdir: /pscratch/proj/torchtitan
defaults:
  trainer: torchtitan
  command: >-
    srun --ntasks-per-node 1 torchrun --nnodes "$ANNEAL_NODES"
    --nproc_per_node "$ANNEAL_GPUS_PER_NODE" --rdzv_backend c10d
    --rdzv_endpoint "$(head -n 1 "$ANNEAL_HOSTFILE"):29500" -m torchtitan.train
  args: [--module, llama3, --config, llama3_8b, --validator.enable]
  resources: { nodes: 16, walltime: 6h, queue: regular, account: m0000 }
  batch: { seqLength: 8192, global: 512, micro: 1 }
  lr: { peak: 3e-4, warmup: 2000 }
  saveEvery: 500
stages:
  - { name: main, kind: train, until: 200B }
  - { name: cool, kind: cooldown, from: main, at: { every: 50B }, length: 10% }
