# Megatron-LM with a growing batch, a grid of cooldowns, and a re-warming that keeps the optimizer.
name: llama-8b
cluster: perlmutter
workdir: /pscratch/proj/Megatron-LM
datasets:
  web: { list: lists/web.txt, tokens: 3T }
  code: { list: lists/code.txt, tokens: 400B }
defaults:
  trainer: megatron-lm
  # model.sh holds the model's own flags, and passes "$@" on to pretrain_gpt.py.
  command: $ANNEAL_LAUNCH bash model.sh
  resources: { nodes: 96, walltime: 12h, queue: regular, account: m0000 }
  parallel: { tensor: 2 }
  batch: { seqLength: 4096, micro: 2, schedule: '0:768 250B:1536 500B:3072' }
  lr: { peak: 3e-4, min: 1%, warmup: 2000, shape: linear }
  saveEvery: 500
stages:
  - { name: main, kind: train, data: { web: 85%, code: 15% }, until: 1T, queueAhead: 1 }
  - { name: cool, kind: cooldown, from: main, at: [250B, 500B], length: [5%, 10%] }
  - { name: final, kind: cooldown, from: main, length: 100B }
  - name: code
    kind: train
    from: final
    length: 100B
    data: { main: 30%, code: 70% }
    lr: { rewarm: 500, decay: cosine }
