# The final stage: cool down on three mixes of the first dataset, the new one and the replay
# buffer. The last stage shows the other case, a run that is already decaying.
name: final-stage
cluster: aurora
workdir: /flare/proj/Megatron-DeepSpeed
datasets:
  web: { list: data-lists/web.txt, tokens: 3T }
  curated: { list: data-lists/curated.txt, tokens: 1T }
  reasoning: { list: data-lists/reasoning.txt, tokens: 200B }
defaults:
  command: bash train_alcf.sh
  env: { MODEL_ARCH: 7B }
  resources: { nodes: 256, walltime: 6h, queue: prod, account: MyProject, filesystems: [flare] }
  batch: { seqLength: 4096, global: 6144 }
  lr: { peak: 2e-4, warmup: 2000 }
stages:
  - { name: base, kind: train, data: web, until: 1T }
  - { name: mid, kind: train, from: base, data: curated, length: 500B }
  - name: final
    kind: cooldown
    from: mid
    length: 100B
    variants:
      even: { data: { web: 0.33, reasoning: 0.33, buffer: 0.34 } }
      more-web: { data: { web: 0.50, reasoning: 0.25, buffer: 0.25 } }
      less-web: { data: { web: 0.05, reasoning: 0.47, buffer: 0.48 } }

  - { name: decaying, kind: train, from: mid, length: 200B, lr: { decay: cosine, min: 1% } }
  # With no `lr` of its own, a branch goes on along its parent's curve.
  - name: switched
    kind: train
    from: decaying
    at: 1.6T
    until: 1.7T
    data: { web: 0.33, reasoning: 0.33, buffer: 0.34 }
