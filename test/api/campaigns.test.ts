import { describe, expect, test } from 'vitest';
import { MASK } from '../../services/definition/secrets.ts';
import { saveMetrics } from '../../services/store/metrics.ts';
import { addJob, clusterConfig, definition, namesOf, pathsOf } from './support.ts';
import { sharedApi, TOKENS_A_STEP } from './support.ts';

const api = sharedApi();
const STAGES = ['main', 'cool-s500-r100', 'cool-s1000-r100', 'eval-s500-r100', 'eval-s1000-r100'];
const hoursAgo = (hours: number) => new Date(Date.now() - hours * 3_600_000);
const revise = (name: string, body: string, revision = '*', query = '') =>
  api.call('PUT', `/v1/campaigns/${name}${query}`, { body, headers: { 'if-match': revision } });

/** A campaign with no job, and a function that sets a stage's columns. */
async function bare(name: string, more = '') {
  await api.post('/v1/campaigns', definition(name) + more);
  await api.db.job.deleteMany({ where: { campaign: { name } } });
  return async (stage: string, data = {}) =>
    api.db.stage.update({ where: { id: (await api.stage(name, stage)).id }, data });
}

describe('posting a definition', () => {
  test('creates it once, and refuses another under its name', async () => {
    const post = (body: string) => api.call('POST', '/v1/campaigns', { body });
    const answers = await Promise.all([1, 2, 3].map(() => post(definition('once'))));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 200, 201]);
    expect(answers[0].body).toMatchObject({
      state: 'active',
      outputDir: '/scratch/alpha/once',
      createdBy: 'admin',
    });
    expect((await post(definition('once').replace('6h', '5h'))).status).toBe(409);
  });

  test.each([
    ['application/x-www-form-urlencoded', Buffer.from(definition('typed'))],
    ['application/json', Buffer.from(definition('typed').replaceAll('\n', '\r\n'))],
    ['text/plain; charset=utf-16', Buffer.from(`\ufeff${definition('typed')}`, 'utf16le')],
    ['yaml', Buffer.from(definition('typed'))],
    [undefined, Buffer.from(`\ufeff${definition('typed')}`)],
  ])('reads its bytes under the content type %s', async (type, body) => {
    const plan = await api.post('/v1/plans', body, { headers: type && { 'content-type': type } });
    expect(plan).toEqual(await api.post('/v1/plans', definition('typed')));
    expect(plan.stages.map((stage) => stage.name)).toEqual(STAGES);
  });

  test('applies each override', async () => {
    const set = new URLSearchParams([
      ['set', 'name=other'],
      ['set', 'stages.main.until=2000'],
    ]);
    await api.post(`/v1/campaigns?${set}&set=+budget.nodeHours=99`, definition('overridden'));
    expect((await api.get('/v1/campaigns/other')).budget).toEqual({ nodeHours: 99 });
    expect(await api.get('/v1/campaigns/other/stages/main')).toMatchObject({ endStep: 2000 });
  });

  test('lists every mistake with its line, and stores nothing', async () => {
    const before = await api.db.event.count();
    const post = (body: string) => api.call('POST', '/v1/campaigns', { body });
    const misspelt = await post(
      definition('bad').replace('saveEvery', 'saveEvry').replace('from: main', 'from: mian'),
    );
    expect(misspelt.status).toBe(422);
    expect(misspelt.headers.get('content-type')).toContain('application/problem+json');
    expect(misspelt.body.errors).toMatchObject([
      { path: 'defaults.saveEvry', line: 11, message: expect.stringContaining('"saveEvery"?') },
      { path: 'stages[1].from', line: 14, message: expect.stringContaining('"main"?') },
    ]);

    const unplanned = await post(definition('bad', 'alpah').replace('[500,', '[501,'));
    expect(unplanned.body.errors).toMatchObject([
      { path: 'cluster', line: 3, message: expect.stringContaining('Did you mean "alpha"?') },
      { path: 'stages[1].at[0]', line: 14 },
    ]);
    expect(await api.db.event.count()).toBe(before);
  });

  test.each([
    ['nothing', '', 422],
    ['a NUL byte', definition('nul').replace('train.sh', 'train\0.sh'), 422],
    ['an escaped NUL', definition('nul').replace('bash train.sh', '"a\\0b"'), 422],
    ['a huge step', definition('huge').replace('until: 1000', 'until: 1e300'), 422],
    ['huge resources', definition('huge').replace('nodes: 2', 'nodes: 99999999999'), 422],
    [
      'a huge priority',
      definition('huge').replace('saveEvery', 'priority: 99999999999\n  saveEvery'),
      422,
    ],
    ['over 1 MiB', `#${'x'.repeat(2 ** 20)}`, 413],
  ])('refuses %s', async (_, body, status) => {
    expect((await api.call('POST', '/v1/campaigns', { body })).body).toMatchObject({ status });
  });

  test('a dry run warns when its cluster is not registered', async () => {
    const codes = async (cluster: string) =>
      (await api.post('/v1/plans', definition('dry', cluster))).warnings.map(({ code }) => code);
    expect(await codes('alpha')).not.toContain('unknown_cluster');
    expect(await codes('elsewhere')).toContain('unknown_cluster');
    const preset = await api.call('POST', '/v1/plans', { body: definition('dry', 'aurora') });
    expect(preset.body.detail).toContain('account');
    expect((await api.call('GET', '/v1/campaigns/dry')).status).toBe(404);
  });

  test('examples are listed with their descriptions, ready to post', async () => {
    const { items } = await api.get('/v1/examples');
    expect(items.length).toBeGreaterThan(0);
    expect(items.filter(({ description }) => description === '')).toEqual([]);
    expect((await api.post('/v1/plans', items[0].yaml)).stages).not.toEqual([]);
  });
});

describe('revising', () => {
  test('needs the revision that it follows, and shows the difference first', async () => {
    await api.post('/v1/campaigns', definition('grow'));
    const body = definition('grow').replace('[500,', '[250, 500,');
    expect((await api.call('PUT', '/v1/campaigns/grow', { body })).status).toBe(428);
    expect((await revise('grow', body, '"7"')).status).toBe(412);
    expect((await revise('grow', body, '"99999999999"')).status).toBe(400);

    const shown = await api.ok('PUT', '/v1/campaigns/grow?dryRun=true', { body });
    expect(shown).toMatchObject({ revision: 1, dryRun: true, changed: true });
    expect(JSON.stringify(shown.difference.added)).toContain('cool-s250-r100');

    const etag = (await api.call('GET', '/v1/campaigns/grow')).headers.get('etag');
    const done = await revise('grow', body, etag);
    expect([etag, done.headers.get('etag')]).toEqual(['"1"', '"2"']);
    expect((await revise('grow', body)).body).toMatchObject({ revision: 2, changed: false });
    const revisions = await api.get('/v1/campaigns/grow/revisions');
    expect(revisions.items).toMatchObject([{ number: 1 }, { number: 2, createdBy: 'admin' }]);
    expect((await api.get('/v1/campaigns/grow/revisions/1')).yaml).not.toContain('250');
    expect((await api.call('GET', '/v1/campaigns/grow/revisions/3')).status).toBe(404);
  });

  test('refuses a change to what has run', async () => {
    const set = await bare('ran');
    const main = await set('main', {
      state: 'running',
      step: 100,
      savedStep: 100,
      startedAt: new Date(),
    });
    await addJob(api, main, { state: 'running', startedAt: new Date() });
    const { status, body } = await revise('ran', definition('ran').replace('2e-4', '3e-4'));
    expect(status).toBe(409);
    expect(body.errors.length).toBeGreaterThan(0);
  });
});

describe('secret values', () => {
  const withSecret = (name: string, value: string) =>
    definition(name).replace('until: 1000', `until: 1000, env: { KEY: { secret: "${value}" } }`);
  const storedValue = async (name: string) =>
    api.sealer.unseal(
      (await api.stage(name, 'main')).spec.launch.secretEnv.KEY,
      `campaign:alpha/${name}`,
    );

  test('are in no answer, row or log line', async () => {
    const at = '/v1/campaigns/hush';
    const answers = [
      await api.call('POST', '/v1/plans', { body: withSecret('hush', 'hunter2') }),
      await api.call('POST', '/v1/campaigns', { body: withSecret('hush', 'hunter2') }),
      await revise('hush', withSecret('hush', 'hunter3'), '*', '?dryRun=true'),
      await revise('hush', withSecret('hush', 'x'), '*', '?set=stages.main.env.KEY.secret=hunter4'),
    ];
    const [job] = (await api.get(`${at}/jobs`)).items;
    for (const path of ['definition', 'revisions/1', 'stages', 'stages/main', `jobs/${job.id}`]) {
      answers.push(await api.call('GET', `${at}/${path}`));
    }
    answers.push(await api.call('GET', '/v1/events?campaign=hush'));
    expect(answers.filter(({ status }) => status > 201)).toEqual([]);
    for (const body of [
      withSecret('hush', 'hunter5" x'),
      withSecret('hush', 'hunter6').replace('"hunter6"', '[hunter6]'),
      withSecret('hush', 'hunter7').replace('KEY', 'TRAIN_TOKENS'),
    ]) {
      answers.push(await api.call('POST', '/v1/campaigns', { body }));
    }
    answers.push(
      await revise('hush', withSecret('hush', 'x'), '*', '?set=stages.mian.env.KEY.secret=hunter8'),
    );

    expect(answers.map(({ text }) => text).join('\n')).not.toMatch(/hunter|sealed:/);
    const rows = [api.db.revision.findMany(), api.db.stage.findMany(), api.db.job.findMany()];
    expect(JSON.stringify([await Promise.all(rows), api.logged])).not.toContain('hunter');
    expect(await storedValue('hush')).toBe('hunter4');
  });

  test('are kept when their mask is sent back, even if the stage has moved', async () => {
    await api.post('/v1/campaigns', withSecret('kept', 'hunter2'));
    const { text: exported } = await api.call('GET', '/v1/campaigns/kept/definition');
    expect(exported).toContain(MASK);
    expect((await api.call('POST', '/v1/campaigns', { body: exported })).status).toBe(200);

    const first = 'stages:\n  - { name: other, kind: train, until: 100 }\n';
    const moved = await revise('kept', withSecret('kept', MASK).replace('stages:\n', first));
    expect(moved.body).toMatchObject({ revision: 2 });
    expect(await storedValue('kept')).toBe('hunter2');

    const copied = await api.call('POST', '/v1/campaigns?set=name=copy', { body: exported });
    expect(pathsOf(copied.body)).toEqual(['stages[0].env.KEY']);
  });
});

describe('status', () => {
  test('sums progress, cost and waiting, and names what needs a person', async () => {
    const set = await bare('busy', 'budget: { nodeHours: 12 }\n');
    const main = await set('main', { state: 'running', step: 600, loss: 2.5, secondsPerStep: 36 });
    await set('cool-s500-r100', { state: 'failed', reason: 'It \x1b[31mcrashed\r\n.', step: 500 });
    const ended = { submittedAt: hoursAgo(7), startedAt: hoursAgo(6), endedAt: hoursAgo(2) };
    await addJob(api, main, { ...ended, nodeHours: 8, lostNodeHours: 2.5 });
    await addJob(api, main, {
      state: 'running',
      ahead: true,
      submittedAt: hoursAgo(7),
      startedAt: hoursAgo(1),
    });
    await addJob(api, main, {
      state: 'held',
      ahead: true,
      submittedAt: hoursAgo(1),
      comment: 'by the site',
    });

    const status = await api.get('/v1/campaigns/busy');
    expect(status).toMatchObject({
      progress: 0.5,
      loss: 2.5,
      current: { stage: 'main', step: 600, endStep: 1000 },
      stageCounts: { running: 1, failed: 1, waiting: 3, blocked: 0 },
      usage: {
        nodeHours: expect.closeTo(10, 0),
        lostShare: expect.closeTo(0.25, 1),
        queuedSeconds: expect.closeTo(7200, -2),
        jobs: 3,
      },
    });
    // 400 steps of the main run, then the last cooldown's 100.
    expect((Date.parse(status.estimatedFinish) - Date.now()) / 3_600_000).toBeCloseTo(5, 0);
    expect(status.attention.map(({ kind }) => kind)).toEqual([
      'stage_failed',
      'job_held',
      'budget',
    ]);
    const stage = await api.get('/v1/campaigns/busy/stages/main');
    expect(stage.usage).toMatchObject({ jobs: 3, lostNodeHours: 2.5 });

    const { text } = await api.call('GET', '/v1/campaigns/busy', {
      headers: { accept: 'text/plain' },
    });
    expect(text).toMatch(/^main +running +600\/1000 +60% +9.83M +2.5000 /m);
    expect(text).toContain('! cool-s500-r100: It [31mcrashed .');
    expect(text).not.toMatch(/[^\P{Cc}\n]/u);

    await set('main', { state: 'blocked' });
    expect((await api.get('/v1/campaigns/busy')).estimatedFinish).toBeNull();
  });

  test('stages come a page at a time, placed on the token axis', async () => {
    await bare('paged');
    const stages = [];
    for (let cursor = ''; cursor !== null;) {
      const page = await api.get(`/v1/campaigns/paged/stages?limit=2${cursor}`);
      stages.push(...page.items);
      cursor = page.next && `&cursor=${page.next}`;
    }
    expect(
      stages.map(({ name, parent, sourceTokens, endTokens }) => [
        name,
        parent,
        sourceTokens / TOKENS_A_STEP,
        endTokens / TOKENS_A_STEP,
      ]),
    ).toEqual([
      ['main', null, 0, 1000],
      ['cool-s500-r100', 'main', 500, 600],
      ['cool-s1000-r100', 'main', 1000, 1100],
      ['eval-s500-r100', 'cool-s500-r100', 600, 600],
      ['eval-s1000-r100', 'cool-s1000-r100', 1100, 1100],
    ]);
    const first = await api.get('/v1/campaigns?limit=1');
    expect(namesOf(first)).toEqual(['paged']);
    expect(namesOf(await api.get(`/v1/campaigns?cursor=${first.next}`))).not.toContain('paged');
  });

  test('a wrong name gets the nearest right one', async () => {
    await bare('spelling');
    const detail = async (path: string) => (await api.call('GET', path)).body.detail;
    expect(await detail('/v1/campaigns/speling')).toContain('Did you mean "spelling"?');
    expect(await detail('/v1/campaigns/spelling/jobs?stage=mian')).toContain(
      'Did you mean "main"?',
    );
    expect(await detail('/v1/campaigns?limt=1')).toContain('Did you mean "limit"?');
    expect(await detail('/v1/clusters/alpa')).toContain('Did you mean "alpha"?');
  });

  test('a host that logs blame comes first, even if the scheduler did not list it', async () => {
    const main = await (await bare('blamed'))('main');
    const lost = { endReason: 'node_failure', evidence: { blamedHost: 'n2' } };
    await addJob(api, main, { ...lost, hosts: ['n1', 'n2'] });
    await addJob(api, main, { ...lost, hosts: ['n1'] });
    expect((await api.get('/v1/campaigns/blamed/hosts')).items).toMatchObject([
      { host: 'n2', failures: 2, jobs: 2 },
      { host: 'n1', failures: 2, jobs: 2 },
    ]);
  });

  test('jobs say why they ended, and hosts that recur in failures are named', async () => {
    const main = await (await bare('hosts'))('main');
    await addJob(api, main, {
      endReason: 'node_failure',
      hosts: ['n1', 'n2', 'n2'],
      evidence: { log: 'lost' },
    });
    await addJob(api, main, { endReason: 'crashed', hosts: ['n1', 'n3'] });
    const last = await addJob(api, main, { endReason: 'walltime', hosts: ['n1', 'n2'] });
    expect((await api.get('/v1/campaigns/hosts/hosts')).items).toMatchObject([
      { host: 'n1', failures: 2, jobs: 3 },
    ]);
    const newest = await api.get('/v1/campaigns/hosts/jobs?order=newest&limit=2');
    expect(newest.items.map(({ number }) => number)).toEqual([3, 2]);
    const rest = await api.get(`/v1/campaigns/hosts/jobs?order=newest&cursor=${newest.next}`);
    expect(rest).toMatchObject({
      items: [{ endReason: 'node_failure', evidence: { log: 'lost' } }],
      next: null,
    });
    expect(await api.get(`/v1/campaigns/hosts/jobs/${last.token}`)).toMatchObject({
      script: last.script,
      dir: `/scratch/alpha/hosts/main/jobs/${last.token}`,
    });
  });

  test('checkpoints say who pins them, and pins whether they are the last copy', async () => {
    const set = await bare('pinned');
    const { id: stageId } = await set('main');
    await api.db.checkpoint.createMany({
      data: [
        { stageId, timeline: 0, step: 500, state: 'removed' },
        { stageId, timeline: 0, step: 1000, state: 'abandoned' },
        { stageId, timeline: 1, step: 1000 },
      ],
    });
    await set('cool-s500-r100', { pinnedBytes: 300, pinnedOwnBytes: 20 });
    await set('cool-s1000-r100', { pinnedBytes: 400, pinnedOwnBytes: 0 });
    expect((await api.get('/v1/campaigns/pinned/checkpoints')).items).toMatchObject([
      { step: 500, path: null, pinnedBy: ['cool-s500-r100'] },
      { step: 1000, path: null, pinnedBy: [] },
      {
        step: 1000,
        path: '/scratch/alpha/pinned/main/checkpoints/global_step1000',
        pinnedBy: ['cool-s1000-r100'],
      },
    ]);
    expect(await api.get('/v1/campaigns/pinned/pins')).toMatchObject({
      bytes: 700,
      ownBytes: 20,
      items: [
        { step: 500, lastCopy: true },
        { step: 1000, lastCopy: false },
      ],
    });
  });

  test('metrics are thinned with spikes kept, and whole as CSV', async () => {
    const main = await (await bare('figures'))('main');
    const points = Array.from({ length: 1000 }, (_, index) => ({
      step: index + 1,
      tokens: (index + 1) * TOKENS_A_STEP,
      loss: index + 1 === 437 ? 9 : 3,
      nonFinite: false,
      validationLoss: null,
      rate: 2e-4,
      gradNorm: null,
      tokensPerSecond: null,
    }));
    await saveMetrics(api.db, main.id, points);

    const at = '/v1/campaigns/figures';
    const { items } = await api.get(`${at}/stages/main/metrics?points=50`);
    expect(items.length).toBeLessThan(80);
    expect(items).toContainEqual(points[436]);
    const zoomed = await api.get(`${at}/metrics?fromTokens=${436 * TOKENS_A_STEP}&toStep=438`);
    expect(zoomed.items).toMatchObject([{ stage: 'main', step: [436, 437, 438], loss: [3, 9, 3] }]);

    const lines = (await api.call('GET', `${at}/stages/main/metrics?format=csv`)).text.split('\n');
    expect(lines).toHaveLength(1002);
    expect(lines.slice(0, 2)).toEqual([
      'step,tokens,loss,nonFinite,validationLoss,rate,gradNorm,tokensPerSecond',
      '1,16384,3,false,,0.0002,,',
    ]);
  });

  test('curves run from the peak at the source step to the minimum', async () => {
    await bare('curved');
    const [main, cool] = (await api.get('/v1/campaigns/curved/curves?points=10')).items;
    expect(main.step).toContain(10);
    expect([cool.step[0], cool.step.at(-1)]).toEqual([500, 600]);
    expect([cool.rate[0], cool.rate.at(-1)]).toEqual([
      expect.closeTo(2e-4, 9),
      expect.closeTo(2e-5, 9),
    ]);
    const one = await api.get('/v1/campaigns/curved/curves?fromStep=700&toStep=700');
    expect(one.items).toEqual([
      { stage: 'main', step: [700], tokens: [700 * TOKENS_A_STEP], rate: [2e-4] },
    ]);
  });
});

describe('control', () => {
  test('acts on a campaign and its stages, and records who asked', async () => {
    const token = await api.token('operator', { name: 'night-shift' });
    await api.post('/v1/clusters', clusterConfig('gamma'));
    await api.post('/v1/campaigns', definition('steered', 'gamma'));
    const act = (path: string, body?: unknown) =>
      api.call('POST', `/v1/campaigns/steered/${path}`, { token, body });

    expect((await act('pause')).body.state).toBe('paused');
    expect((await act('resume', {})).body.state).toBe('active');
    expect((await act('stages/cool-s500-r100/cancel')).body.state).toBe('cancelled');
    expect((await act('stages/cool-s500-r100/retry')).body.state).toBe('waiting');
    expect((await act('stages/main/rollback', { step: 70 })).status).toBe(409);
    expect((await act('stages/main/release')).status).toBe(409);
    expect((await act('cancel', { dryRun: true })).status).toBe(422);
    expect((await act('cancel?dryRun=true')).status).toBe(400);

    const { items } = await api.get('/v1/events?campaign=steered&type=control.requested');
    expect(items.map(({ data }) => `${data.actor} ${data.action}`)).toEqual(
      ['pause', 'resume', 'cancel', 'retry'].map((action) => `night-shift ${action}`),
    );
  });
});
