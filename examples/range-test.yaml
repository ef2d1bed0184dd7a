# Find a learning rate with a range test, then train with it on an infinite schedule, once for
# each of two optimizers.
name: range-test
cluster: polaris
workdir: /eagle/proj/Megatron-DeepSpeed
datasets:
  dolma: { list: ALCF/data-lists/polaris/dolma.txt }
defaults:
  command: bash train_alcf.sh
  # This list was tokenized for Llama 2, and the wrapper's default is Gemma's tokenizer.
  env: { MODEL_ARCH: 7B, TOKENIZER_TYPE: Llama2Tokenizer, TOKENIZER_MODEL: ALCF/tokenizer.model }
  resources: { nodes: 16, walltime: 3h, queue: prod, account: MyProject, filesystems: [eagle] }
  batch: { seqLength: 4096, global: 512, micro: 4 }
  data: dolma
stages:
  - { name: find, kind: train, rangeTest: true, length: 300 }
  - name: main
    kind: train
    until: 100B
    lr:
      peak: { from: find, provisional: 3e-4 }
      warmup: 1%
      decay: infinite-cosine
      descent: 30%
      plateau: 50%
    variants:
      adamw: { env: { OPT: adamw } }
      sophiag: { env: { OPT: sophiag } }
  - { name: cool, kind: cooldown, from: main, length: 10% }
