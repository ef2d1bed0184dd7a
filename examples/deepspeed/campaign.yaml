# A DeepSpeed loop of your own, through the script trainer. Copy train.py, beside this file, and
# Anneal's python/anneal folder into the workdir.
name: ds
cluster: polaris
workdir: /eagle/proj/my-model
defaults:
  trainer: script
  command: torchrun --standalone --nproc_per_node "$ANNEAL_GPUS_PER_NODE" train.py
  args: [--config=config.json, --train_tokens=train.bin, --eval_tokens=eval.bin, --bf16]
  script:
    stepFolder: global_step{step}
    tracker: latest.txt
    progress: 'progress step=(?<step>\d+) loss=(?<loss>\S+) rate=(?<rate>\S+) tokens=(?<tokens>\d+)'
    validation: 'validation step=(?<step>\d+) loss=(?<loss>\S+)'
  resources:
    { nodes: 1, walltime: 12h, queue: preemptable, account: MyProject, filesystems: [eagle] }
  batch: { seqLength: 2048, global: 256, micro: 8 }
  lr: { peak: 6e-4, warmup: 500 }
  saveEvery: 500
stages:
  - { name: main, kind: train, until: 10B }
  - { name: cool, kind: cooldown, from: main, at: [5B, 10B], length: 10% }
