# A weak shift in the data. Train on the new data alone, and if the loss does not come back,
# start again with 5%, 10% and then 30% of the first dataset.
name: weak-shift
cluster: aurora
workdir: /flare/proj/Megatron-DeepSpeed
datasets:
  web: { list: data-lists/web.txt, tokens: 3T }
  curated: { list: data-lists/curated.txt, tokens: 1T }
defaults:
  command: bash train_alcf.sh
  env: { MODEL_ARCH: 7B }
  resources: { nodes: 256, walltime: 6h, queue: prod, account: MyProject, filesystems: [flare] }
  batch: { seqLength: 4096, global: 6144 }
  lr: { peak: 2e-4, warmup: 2000 }
stages:
  - { name: base, kind: train, data: web, until: 1T }
  - name: next
    kind: train
    from: base
    length: 500B
    data: curated
    recover: { loss: 102%, within: 20B }
    fallbacks:
      - data: { web: 5%, curated: 95% }
      - data: { web: 10%, curated: 90% }
      - data: { web: 30%, curated: 70% }
