/** Quoted where YAML would read the name as something else, such as `007` or `null`. */
function scalar(name: string): string {
  return /^(?!(null|true|false)$)[a-z][\w.-]*$/i.test(name) ? name : JSON.stringify(name);
}

/** What `anneal init` writes. */
export function starter({ name, cluster }: { name: string; cluster: string }): string {
  return `# An Anneal campaign: a main run, cooldowns from its checkpoints, and an evaluation of each.
#   anneal plan FILE      shows what would run, and needs no server
#   anneal submit FILE    starts it
#   anneal apply FILE     revises it later
version: 1
name: ${scalar(name)}
cluster: ${scalar(cluster)} # a name from \`anneal cluster list\`
workdir: /path/to/Megatron-DeepSpeed # on the cluster; commands run there
# outputDir: /path/to/output # by default <the cluster's root>/<name>
# budget: { nodeHours: 5000 }

datasets:
  # A list has one shard a line: weight, path, corpus.
  web: { list: data/web.txt }

# Any field of a stage may stand here.
defaults:
  trainer: megatron-deepspeed # or megatron-lm, megatron-bridge, huggingface, torchtitan, script
  # setup: source env.sh # shell that runs first
  command: bash train_alcf.sh # shell; Anneal adds the checkpoint, data and rate settings
  # env: { MODEL_ARCH: AuroraGPT-2B, HF_TOKEN: { secret: hf_... } }
  resources:
    nodes: 1
    walltime: 1h # of one job; a stage takes as many jobs as it needs
    account: MyProject
    filesystems: [home]
    # queue: prod
    # gpusPerNode: 4 # if neither the cluster nor its site says
  batch: { seqLength: 4096, global: 96 } # sequences a step
  lr: { peak: 2e-4, min: 2e-5, warmup: 100 } # constant after the warm-up
  saveEvery: 100 # steps

stages:
  # A bare number is steps. 250B and 4T are tokens.
  - name: pretrain
    kind: train
    data: web
    until: 2000

  # One cooldown for each step in \`at\`. Each starts once its checkpoint is complete, while the
  # main run goes on, and takes the rate from its peak to its minimum.
  - name: cool
    kind: cooldown
    from: pretrain
    at: [1000, 2000]
    length: 200

  # One task for each cooldown. ANNEAL_CHECKPOINT names the folder to evaluate.
  - name: eval
    kind: task
    from: cool
    command: bash eval.sh
`;
}
