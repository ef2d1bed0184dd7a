# Cooldowns for a run that is already going, and that you go on launching yourself. The batch,
# optimizer, ZeRO stage and sample order are the run's own: they are read from ckpt/.env.
name: cooldowns
cluster: aurora
workdir: /flare/proj/Megatron-DeepSpeed
defaults:
  command: bash train_alcf.sh
  resources: { nodes: 256, walltime: 6h, queue: prod, account: AuroraGPT, filesystems: [flare] }
  env: { MODEL_ARCH: AuroraGPT-2B, DATA_FILE_LIST: ALCF/data-lists/aurora/olmo-mix-1124.txt }
stages:
  - { name: main, kind: external, checkpointDir: ckpt, lr: { peak: 2.17e-5 } }
  - { name: cool, kind: cooldown, from: main, at: [72500, 79450], length: 2000 }
