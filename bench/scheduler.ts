// How long the cluster is kept waiting, beside bare scheduler commands. Times are the cluster's own.
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { quote } from '../services/model/quote.ts';
import { seeded } from '../test/support/random.ts';
import { openSite } from './site.ts';
import { mean, median, quantile, range, startAnneal, until, withCleanUp } from './support.ts';

const LINKS = 50;
const SNAKEMAKE_LINKS = 5;
const MILESTONES = 60;
const READY = 200;
const ROUNDS = 3;
const NOW = 'date +%s%3N';

/**
 * Schedulers work on the second, so jobs last from 1 to 2 s, evenly spread: otherwise each would
 * end at the same point of that cycle.
 */
const jobBody = (file: string, work = ':') =>
  `${NOW} >>${file}; ${work}; n=$(wc -l <${file}); sleep 1.$(printf %03d $((n / 2 * 618 % 1000))); ${NOW} >>${file}`;

export function measureScheduler({ cluster: file = undefined, only = /./ } = {}) {
  return withCleanUp(async (undo) => {
    const site = await openSite(undo, file);
    const anneal = await startAnneal(undo);
    await anneal.send('post', '/v1/clusters', site.cluster);
    const rig = {
      ...site,
      anneal,
      launch: (name, stages, defaults = {}) =>
        anneal.send('post', '/v1/campaigns', {
          name,
          cluster: site.cluster.name,
          workdir: site.cluster.root,
          defaults: { resources: { walltime: '10m' }, ...defaults },
          stages,
        }),
    };
    const figures = {};
    for (const [name, measure] of Object.entries({ handOver, cooldownDelay, queueing })) {
      if (only.test(name)) figures[name] = await measure(rig);
    }
    return figures;
  });
}

/** The mean time from each job's end to the next one's start. */
async function gapsIn({ sh, numbers }, file: string, links = LINKS) {
  await sh(`until (($(cat ${file} 2>/dev/null | wc -l) >= ${2 * (links + 1)})); do sleep 2; done`);
  const times = await numbers(`cat ${file}`);
  const gaps = range(links).map((link) => times[2 * link + 2] - times[2 * link + 1]);
  console.error(`${basename(file)}: ${gaps.join(' ')}`);
  return mean(gaps);
}

async function handOver(rig) {
  const { sh, bare, launch, cluster } = rig;
  const at = (name: string) => `${cluster.root}/${name}.times`;

  await sh(`printf '#!/bin/bash\\n%s\\n' ${quote(jobBody(at('bare')))} >bare.sh
    id=$(${bare.submit} bare.sh); for _ in {1..${LINKS}}; do id=$(${bare.submit} ${bare.after}$id bare.sh); done`);
  const chain = await gapsIn(rig, at('bare'));

  const oneStep = `step=$((ANNEAL_RESUME_STEP + 1)); mkdir "$ANNEAL_SAVE_DIR/step-$step"; echo $step >"$ANNEAL_SAVE_DIR/latest.txt"`;
  await launch('ahead', [
    {
      name: 'main',
      kind: 'train',
      trainer: 'script',
      command: jobBody(at('ahead'), oneStep),
      until: LINKS + 1,
      saveEvery: 1,
      queueAhead: 2,
    },
  ]);
  const queueAhead = await gapsIn(rig, at('ahead'));

  await launch(
    'stages',
    range(LINKS + 1).map((n) => ({
      name: `s${n}`,
      kind: 'task',
      command: jobBody(at('stages')),
      ...(n > 0 && { from: `s${n - 1}` }),
    })),
  );
  const stages = await gapsIn(rig, at('stages'));

  const body = jobBody(at('snakemake')).replaceAll('{', '{{').replaceAll('}', '}}');
  const snakefile = `rule all:\n    input: "done.${SNAKEMAKE_LINKS}"\nrule link:\n    input: lambda w: [f"done.{int(w.n) - 1}"] if int(w.n) else []\n    output: touch("done.{n}")\n    shell: ${JSON.stringify(`set +e; ${body}`)}\n`;
  await sh(
    `printf %s ${quote(snakefile)} >Snakefile; snakemake --jobs 1 --cluster ${quote(bare.submit)} >snakemake.log 2>&1 || tail snakemake.log >&2`,
  );
  const snakemake = await gapsIn(rig, at('snakemake'), SNAKEMAKE_LINKS);
  return {
    chainMs: chain,
    queueAheadMs: queueAhead,
    stagesMs: stages,
    snakemakeMs: snakemake,
    queueAheadRatio: queueAhead / chain,
    stagesRatio: stages / chain,
  };
}

/** When the scheduler's answer was written to each receipt. */
const receiptTimes = async ({ numbers }, pattern: string) =>
  (await numbers(`stat -c %.3Y ${pattern}/jobs/*/submit-1`)).map((seconds) => seconds * 1000);

async function submitted({ anneal }, name: string, count: number) {
  const known = async () =>
    (await anneal.api.get(`/v1/campaigns/${name}/jobs`)).body.items.filter((job) => job.schedulerId)
      .length;
  await until(`the jobs of ${name}`, async () => (await known()) === count);
}

async function cancel({ anneal }, name: string) {
  await anneal.send('post', `/v1/campaigns/${name}/cancel`);
  await until(
    `the end of ${name}`,
    async () => (await anneal.api.get(`/v1/campaigns/${name}`)).body.state === 'cancelled',
  );
}

async function cooldownDelay(rig) {
  const { sh, bare, launch } = rig;
  const steps = range(MILESTONES).map((n) => 10 * (n + 1));
  await launch(
    'cooldowns',
    [
      { name: 'run', kind: 'external', checkpointDir: 'run' },
      { name: 'cool', kind: 'cooldown', from: 'run', at: steps, length: 5 },
    ],
    {
      command: 'true',
      saveEvery: 10,
      lr: { peak: 2e-4 },
      resources: { walltime: '10m', directives: [bare.hold] },
    },
  );
  const random = seeded(1);
  const delays = [];
  for (const step of steps) {
    await sleep(500 + 100 * random());
    const saved =
      await sh(`mkdir -p run/global_step${step}; cd run; touch global_step${step}/rank{2..100}
      echo weights >global_step${step}/mp_rank_00_model_states.pt
      printf global_step${step} >latest; printf ${step} >latest_checkpointed_iteration.txt; stat -c %.3Y latest_checkpointed_iteration.txt`);
    delays.push([step, Number(saved) * 1000]);
  }
  await submitted(rig, 'cooldowns', MILESTONES);
  const ms = [];
  for (const [step, savedAt] of delays)
    ms.push((await receiptTimes(rig, `cooldowns/cool-s${step}-r5`))[0] - savedAt);
  await cancel(rig, 'cooldowns');
  return { watchIntervalMs: 100, medianMs: median(ms), p95Ms: quantile(ms, 0.95) };
}

/** The jobs are held, so that running them takes no time from submitting the rest. */
async function queueing(rig) {
  const { sh, numbers, bare, launch } = rig;
  const [loop, anneal] = [[], []];
  for (const round of range(ROUNDS)) {
    await sh(`printf '#!/bin/bash\\ntrue\\n' >true.sh`);
    const [from, to] = await numbers(
      `${NOW}; for _ in {1..${READY}}; do ${bare.submit} ${bare.hold} true.sh; done >ids; ${NOW}`,
    );
    loop.push(to - from);
    await sh(`${bare.cancel} $(cat ids); sleep 3`);

    const name = `ready-${round}`;
    const [posted] = await numbers(NOW);
    await launch(
      name,
      range(READY).map((n) => ({ name: `t${n}`, kind: 'task', command: 'true' })),
      { resources: { walltime: '10m', directives: [bare.hold] } },
    );
    await sleep(2 * loop.at(-1));
    await submitted(rig, name, READY);
    anneal.push(Math.max(...(await receiptTimes(rig, `${name}/*`))) - posted);
    await cancel(rig, name);
  }
  return { loopMs: median(loop), annealMs: median(anneal), ratio: median(anneal) / median(loop) };
}
