# Hugging Face's Trainer. train.py, beside this file, calls Anneal's train(trainer) in place of
# trainer.train().
name: hf
cluster: polaris
workdir: /eagle/proj/my-model
defaults:
  trainer: huggingface
  command: torchrun --standalone --nproc_per_node "$ANNEAL_GPUS_PER_NODE" train.py
  args:
    - --config=config.json
    - --train_tokens=train.bin
    - --eval_tokens=eval.bin
    - --seq_length=2048
    - --bf16
  resources:
    { nodes: 1, walltime: 12h, queue: preemptable, account: MyProject, filesystems: [eagle] }
  batch: { seqLength: 2048, global: 256, micro: 8 }
  lr: { peak: 6e-4, warmup: 500 }
  saveEvery: 500
stages:
  - { name: main, kind: train, until: 10B }
  - { name: cool, kind: cooldown, from: main, at: [5B, 10B], length: 10% }
