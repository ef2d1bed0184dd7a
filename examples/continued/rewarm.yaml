# Re-warm a cooled checkpoint, with a large share of the first dataset.
#
# Megatron-DeepSpeed can warm up only from step 0, so this loads the weights alone. The other
# trainers can keep the optimizer: see ../megatron-lm.yaml.
name: rewarm
cluster: aurora
workdir: /flare/proj/Megatron-DeepSpeed
datasets:
  web: { list: data-lists/web.txt, tokens: 3T }
  code: { list: data-lists/code.txt, tokens: 500B }
defaults:
  command: bash train_alcf.sh
  env: { MODEL_ARCH: 7B }
  resources: { nodes: 256, walltime: 6h, queue: prod, account: MyProject, filesystems: [flare] }
  batch: { seqLength: 4096, global: 6144 }
  lr: { peak: 2e-4, warmup: 2000 }
stages:
  - { name: base, kind: train, data: web, until: 1T }
  - { name: cool, kind: cooldown, from: base, length: 5% }
  - name: again
    kind: train
    from: cool
    weightsOnly: true
    length: 300B
    data: { web: 80%, code: 20% }
    lr: { peak: 1e-4, rewarm: 1000, decay: cosine, min: 10% }
