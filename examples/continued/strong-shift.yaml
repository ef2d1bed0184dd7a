# A strong shift in the data. Replay the previous stage's mix, and if the loss does not come
# back, mix the first dataset, the new one and the replay buffer.
name: strong-shift
cluster: aurora
workdir: /flare/proj/Megatron-DeepSpeed
datasets:
  web: { list: data-lists/web.txt, tokens: 3T }
  curated: { list: data-lists/curated.txt, tokens: 1T }
  code: { list: data-lists/code.txt, tokens: 500B }
defaults:
  command: bash train_alcf.sh
  env: { MODEL_ARCH: 7B }
  resources: { nodes: 256, walltime: 6h, queue: prod, account: MyProject, filesystems: [flare] }
  batch: { seqLength: 4096, global: 6144 }
  lr: { peak: 2e-4, warmup: 2000 }
stages:
  - { name: base, kind: train, data: web, until: 1T }
  - { name: mid, kind: train, from: base, data: { web: 5%, curated: 95% }, length: 500B }
  - name: next
    kind: train
    from: mid
    length: 300B
    data: { previous: 5%, code: 95% }
    recover: { loss: 105%, within: 20B }
    fallbacks:
      - data: { previous: 30%, code: 70% }
      - data: { web: 0.33, code: 0.33, buffer: 0.34 }
      - data: { web: 0.05, code: 0.48, buffer: 0.47 }
      - data: { web: 0, code: 0.10, buffer: 0.90 }
