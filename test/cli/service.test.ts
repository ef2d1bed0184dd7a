// The commands against a real service and the practice cluster.
import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import stringWidth from 'string-width';
import { describe, expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { definitionOf, sharedWorld } from '../support/campaigns.ts';
import { testFolder } from '../support/database.ts';
import { testPractice } from '../support/practice.ts';
import { runAnneal } from '../support/process.ts';
import { startReceiver } from '../support/receiver.ts';
import { clientOf, CONTROL, fileOf, HOSTILE } from './support.ts';

const world = sharedWorld();
const { start, run, ok, json } = clientOf(() => world.service);
const terminal = { columns: 80, env: { NO_COLOR: '1' } };
const failure = (code, words) => ({ code, stderr: expect.stringMatching(words) });

/** A campaign that submits no job, since its run never saves. */
function idle(name: string) {
  return definitionOf(world.practice, name, [
    { name: 'run', kind: 'external', checkpointDir: 'nowhere', until: 100 },
    { name: 'cool', kind: 'cooldown', from: 'run', at: [50], length: 10 },
  ]);
}

describe('init', () => {
  test.each(['aurora', 'polaris'])('its file plans cleanly for %s', async (cluster) => {
    const text = await ok(`init - --name 007 --cluster ${cluster}`, {
      env: { ANNEAL_TOKEN: '' },
    });
    const { body } = await world.api().post('/v1/plans', text);
    expect(body).toMatchObject({ name: '007', warnings: [{ code: 'unknown_cluster' }] });
    expect(body.stages).toHaveLength(5);
  });

  test('it overwrites nothing, and writes through no link', async () => {
    const [file, link, target] = ['a', 'b', 'c'].map((name) => join(testFolder(), name));
    symlinkSync(target, link);
    await ok(`init ${file} --name first`);
    for (const path of [file, link]) {
      expect(await run(`init ${path}`)).toMatchObject(failure(5, /exists/));
    }
    expect(readFileSync(file, 'utf8')).toContain('name: first');
    expect(existsSync(target)).toBe(false);
  });
});

describe('definitions', () => {
  test('submit takes overrides and any encoding, and twice is once', async () => {
    const text = `\ufeff${stringify(idle('other')).replaceAll('\n', '\r\n')}`;
    const submit = `submit ${fileOf(Buffer.from(text, 'utf16le'))} --set name=sent`;
    const env = '--set +defaults.env.A=x,y&z+1';
    expect(await ok(`${submit} ${env}`)).toContain('Created sent on practice, with 2 stages.');
    expect(await ok(`${submit} ${env}`)).toContain('exists already');
    expect((await json('export sent')).defaults.env.A).toBe('x,y&z+1');
    expect(await run(submit)).toMatchObject(failure(5, /anneal apply/));
  });

  test('mistakes are shown at their lines, and the lines only on a terminal', async () => {
    const input = 'name: bad\ncluster: practice\nstages:\n  - name: a\n    knid: train # note\n';
    const piped = await run('submit -', { input });
    expect(piped).toMatchObject(failure(2, /^<stdin>:5: error: stages\[0\]\.knid: .*"kind"/m));
    expect(piped.stderr).not.toContain('# note');
    const shown = await run(`apply ${fileOf(input)}`, terminal);
    expect(shown.stderr).toContain('    5 |     knid: train # note');
  });

  test('a file that cannot be sent says why', async () => {
    expect(await run(`submit ${testFolder()}/none`)).toMatchObject(failure(2, /no such file/));
    expect(await run(`submit ${testFolder()}`)).toMatchObject(failure(2, /directory/));
    const large = fileOf(Buffer.alloc(2 ** 20 + 1, '#'));
    expect(await run(`submit ${large}`)).toMatchObject(failure(2, /1 MiB/));
  });

  test('apply shows the difference, asks, and replaces only the revision that it showed', async () => {
    const apply = `apply ${fileOf(idle('applied'))}`;
    const revision = async () => (await json('status applied')).revision;
    expect(await ok(`${apply} --dry-run`)).toMatch(
      /^\+ cool-s50-r10: cooldown from run, steps 50 to 60/m,
    );
    expect(await run('status applied')).toMatchObject(failure(4, /no campaign/));
    expect(await json(apply)).toMatchObject({ created: true, changed: true, revision: 1 });
    expect(await ok(apply, terminal)).toContain('up to date');

    const bigger = `${apply} --set defaults.resources.nodes=2 --set +budget.nodeHours=9`;
    const declined = await start(bigger, terminal).answer('[y/N]', '');
    expect(declined).toMatchObject(failure(1, /Nothing was changed/));
    expect(declined.stdout).toContain('launch.resources.nodes: 1 -> 2');
    expect(declined.stdout).toContain('budget.nodeHours: none -> 9');
    expect(await revision()).toBe(1);

    const slow = start(bigger, terminal);
    await slow.prints('[y/N]');
    await ok(`${apply} --set stages.cool.length=20 --yes`, terminal);
    expect(await slow.answer('[y/N]', 'y')).toMatchObject(failure(5, /revision/));
    expect((await start(bigger, terminal).answer('[y/N]', 'y')).stdout).toContain('revision 3');

    expect(await ok('apply -', { input: await ok('export applied') })).toContain('up to date');
    expect(await ok('export applied --revision 2')).toContain('length: 20');
    expect((await ok('revisions applied')).match(/^ *\d+/gm).map(Number)).toEqual([1, 2, 3]);
  });
});

test('a definition pasted at a terminal leaves no input for the question, and says so', async () => {
  const input = stringify(idle('pasted'));
  expect(await run('apply -', { ...terminal, input })).toMatchObject(failure(1, /Give --yes/));
  expect((await run('status pasted')).code).toBe(4);
});

test("a small share of a stage's data is not shown as none", async () => {
  const definition = idle('mixed');
  definition.stages[1].data = { web: 0.995, code: 0.005 };
  await ok(`submit ${fileOf(definition)}`);
  expect(await ok('status mixed cool-s50-r10')).toMatch(/^Data +(?=.*web 99.5%).*code 0.5%/m);
});

test('pause, resume, cancel and retry', async () => {
  await ok(`submit ${fileOf(idle('steered'))}`);
  expect(await ok('pause steered')).toContain('steered: paused.');
  expect(await json('resume steered')).toMatchObject({ state: 'active' });
  expect(await run('wait steered --timeout 200ms')).toMatchObject(failure(8, /in time/));

  const cancel = 'cancel steered cool-s50-r10';
  expect((await start(cancel, terminal).answer('[y/N]', 'no')).code).toBe(1);
  expect((await json('status steered cool-s50-r10')).state).toBe('waiting');
  await ok(cancel);
  expect(await run('wait steered cool-s50-r10')).toMatchObject(failure(3, /was cancelled/));
  expect((await json('retry steered cool-s50-r10')).state).toBe('waiting');
  expect(await run('retry steered cool-s50-r10')).toMatchObject(failure(5, /nothing to retry/));
  expect(await run('retry steered')).toMatchObject(failure(2, /--all/));

  await ok('cancel steered');
  const { url, token } = world.service;
  const real = await runAnneal(['wait', 'steered'], { ANNEAL_URL: url, ANNEAL_TOKEN: token });
  expect(real).toMatchObject(failure(3, /^anneal: steered was cancelled\..*\n$/));
});

test('a campaign that fails, is retried, succeeds and is rolled back', async () => {
  const stages = [
    { name: 'main', kind: 'train', until: 20 },
    { name: 'cool', kind: 'cooldown', from: 'main', at: [10], length: 5 },
    {
      name: 'noisy',
      kind: 'task',
      from: 'main',
      retries: 0,
      env: { WORDS: HOSTILE },
      command: 'echo "$WORDS"; test -e once || { touch once; exit 9; }',
    },
  ];
  await ok(`submit ${fileOf(definitionOf(world.practice, 'whole', stages))}`);
  expect(await run('wait whole')).toMatchObject(failure(3, /whole failed/));

  const reads = ['status', 'status whole', 'status whole noisy', 'jobs whole', 'events whole'];
  for (const command of [...reads, 'checkpoints whole', 'pins whole', 'cluster show practice']) {
    expect(await ok(command)).not.toMatch(/[█░]|[^\P{Cc}\n]/u);
    expect(await ok(command, { columns: 80 })).toContain('\x1b[');
    for (const columns of [40, 80, 140]) {
      const text = await ok(command, { ...terminal, columns });
      expect(text).not.toMatch(CONTROL);
      expect(text.split('\n').filter((line) => stringWidth(line) > columns)).toEqual([]);
    }
  }
  for (const command of ['logs whole noisy', 'script whole noisy', 'export whole']) {
    expect((await ok(command, terminal)).replaceAll('\t', '')).not.toMatch(CONTROL);
  }
  expect(await ok('logs whole noisy')).toContain('def\n');
  expect(await ok('status whole', terminal)).toMatch(/^main +succeeded +█{10} 100% +20\/20/m);
  const table = await world.api().get('/v1/campaigns/whole', { accept: 'text/plain' });
  expect(await ok('status whole')).toBe(table.body);
  expect((await json('status whole --state failed')).stages).toMatchObject([{ name: 'noisy' }]);

  expect(await json('retry whole --all')).toMatchObject([{ name: 'noisy' }]);
  expect(await ok('wait whole')).toContain('whole succeeded.');
  expect(await json('jobs whole noisy')).toMatchObject([{ exitCode: 9 }, { exitCode: 0 }]);
  expect(await json('checkpoints whole main -n 1')).toMatchObject([{ step: 20 }]);
  expect(await ok('script whole noisy --job 1')).toMatch(/^#!/);
  expect(await ok('metrics whole main --from-step 20')).toMatch(/^step,tokens,loss.*\n20,.*\n$/);
  expect(await json('metrics whole main')).toHaveLength(20);
  expect(await json('hosts whole')).toEqual([]);

  await ok('release whole cool-s10-r5');
  await expect.poll(() => json('pins whole')).toMatchObject([{ stage: 'noisy' }]);
  await ok('rollback whole main --step 10');
  await expect.poll(() => json('events whole --type stage.rolled_back')).toHaveLength(1);
});

test('a cluster that wants a passcode', async () => {
  const practice = await testPractice({ passcode: true });
  const file = fileOf({ ...practice.cluster, name: 'guarded' });
  expect(await ok(`cluster add ${file}`)).toContain('Added guarded.');
  expect(await run('cluster login guarded', { input: 'wrong\n' })).toMatchObject(
    failure(3, /login to guarded failed/),
  );
  const refused = await run('cluster check guarded');
  expect(refused).toMatchObject(failure(3, /check of: login/));
  expect(refused.stdout).toMatch(/To mend: .*anneal cluster login guarded/);

  const passcode = practice.passcode();
  const typedAhead = '\nx';
  const login = await start('cluster login guarded', { ...terminal, typedAhead }).answer(
    /: $/,
    passcode,
  );
  expect(login).toMatchObject({ code: 0, stdout: 'Logged in to guarded.\n' });
  expect(login.stderr).not.toContain(passcode);
  expect(await ok('cluster check guarded')).toMatch(/^ok +scheduler/m);
  expect(await ok('cluster list')).toMatch(/^guarded +connected +pbs +- +0 +0$/m);

  const input = `${await ok('cluster show guarded --config')}maxLiveJobs: 3\n`;
  await ok('cluster update guarded -', { input });
  expect((await json('cluster show guarded')).config.maxLiveJobs).toBe(3);
  await ok('cluster remove guarded');
  expect((await run('cluster show guarded')).code).toBe(4);
});

test('webhooks', async () => {
  let status = 200;
  const receiver = await startReceiver(() => status);
  onTestFinished(receiver.stop);
  const added = await ok(`webhook add ${receiver.url} --campaign none --event stage.*,job.held`);
  const [, id, secret] = /^Webhook +(\S+)\nSecret +(whsec_\S+)\n$/.exec(added);
  expect(await ok('webhook list')).toContain('stage.*,job.held');
  expect(await ok(`webhook ping ${id}`)).toContain('arrived. It answered 200.');
  const [delivery] = await json(`webhook deliveries ${id}`);
  await ok(`webhook redeliver ${id} ${delivery.id}`);
  await expect.poll(() => receiver.types()).toEqual(['webhook.ping', 'webhook.ping']);
  status = 500;
  expect(await run(`webhook ping ${id}`)).toMatchObject(failure(3, /did not arrive.*500/));

  expect((await json(`webhook rotate ${id}`)).secret).not.toBe(secret);
  await ok(`webhook update ${id} --disable --all-events --all-campaigns`);
  const changed = { enabled: false, events: [], campaign: null };
  expect(await json(`webhook show ${id}`)).toMatchObject(changed);
  await ok(`webhook remove ${id}`);
  expect(await run('webhook list')).toMatchObject({ code: 0, stdout: '' });
});

test('tokens', async () => {
  const env = { ANNEAL_TOKEN: await ok('token create reader --cluster practice --expires-in 1d') };
  expect(await ok('whoami', { env })).toMatch(/reader\nRole +viewer\nClusters +practice/);
  expect(await run('token list', { env })).toMatchObject(failure(6, /admin role/));
  await ok('token revoke reader');
  expect(await ok('token list')).toMatch(/^reader +viewer +revoked/m);
  expect(await run('status', { env })).toMatchObject(
    failure(6, /^anneal: \S+ refused ANNEAL_TOKEN\. .*revoked\.\n$/),
  );
});
