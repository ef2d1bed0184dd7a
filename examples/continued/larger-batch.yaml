# Double the batch, and try both rules for the rate: times the square root of 2, and times 2.
name: larger-batch
cluster: aurora
workdir: /flare/proj/Megatron-DeepSpeed
datasets:
  web: { list: data-lists/web.txt, tokens: 3T }
defaults:
  command: bash train_alcf.sh
  env: { MODEL_ARCH: 7B }
  resources: { nodes: 256, walltime: 6h, queue: prod, account: MyProject, filesystems: [flare] }
  batch: { seqLength: 4096, global: 6144 }
  lr: { peak: 2e-4, warmup: 2000 }
stages:
  - { name: base, kind: train, data: web, until: 1T }
  - name: doubled
    kind: train
    from: base
    length: 100B
    batch: { global: 12288 }
    variants:
      sqrt: { lr: { scale: sqrt } }
      linear: { lr: { scale: linear } }
  - { name: next, kind: train, from: { best: doubled }, until: 2T }
