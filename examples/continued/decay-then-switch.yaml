# A strong shift for which mixing has failed. Decay on the old data toward a 10th, 50th or 100th
# of the peak, bring in the new mix at a fifth of the peak, and evaluate the best of the three.
name: decay-then-switch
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
  - name: decay
    kind: train
    from: base
    length: 200B
    lr: { decay: cosine }
    switch: { at: 20%, data: { web: 70%, code: 30% } }
    variants:
      n10: { lr: { min: 10% } }
      n50: { lr: { min: 2% } }
      n100: { lr: { min: 1% } }
  - name: eval
    kind: task
    from: { best: decay }
    command: bash eval.sh
    resources: { nodes: 1, queue: capacity }
