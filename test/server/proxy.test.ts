import { expect, test } from 'vitest';
import { FAILED_SIGN_INS_A_MINUTE } from '../../services/api/access.ts';
import { readSettings } from '../../services/server/settings.ts';
import { restClient } from '../support/service-api.ts';
import { testService } from '../support/service.ts';

const [FIRST, SECOND] = ['192.0.2.1', '192.0.2.2'];

/** The test stands for a proxy on loopback, whose client FIRST has used up its failed sign-ins. */
async function afterFailures(ANNEAL_TRUST_PROXY: string) {
  const { url } = await testService({ env: { ANNEAL_ROLE: 'api', ANNEAL_TRUST_PROXY } });
  const failAs = async (forwardedFor: string) =>
    (await restClient(url, 'mistyped').get('/v1/me', { 'x-forwarded-for': forwardedFor })).status;
  await Promise.all(Array.from({ length: FAILED_SIGN_INS_A_MINUTE }, () => failAs(FIRST)));
  return failAs;
}

// The last of these is what a proxy sends when FIRST has claimed to be SECOND.
test.each([
  ['', [429, 429, 429]],
  ['10.0.0.0/8', [429, 429, 429]],
  ['::1, 127.0.0.1', [429, 401, 429]],
  ['true', [429, 401, 401]],
])('ANNEAL_TRUST_PROXY="%s" decides whose sign-ins have failed', async (setting, statuses) => {
  const failAs = await afterFailures(setting);
  expect(await Promise.all([FIRST, SECOND, `${SECOND}, ${FIRST}`].map(failAs))).toEqual(statuses);
});

test.each([
  ['proxy.example.org', /not an address/],
  ['1', /not an address/],
  ['0.0.0.0/0', /write true/],
  ['127.0.0.1,::/0', /write true/],
])('ANNEAL_TRUST_PROXY=%s is refused by its name', (ANNEAL_TRUST_PROXY, why) => {
  expect(() => readSettings({ ANNEAL_TRUST_PROXY })).toThrow(/ANNEAL_TRUST_PROXY: /);
  expect(() => readSettings({ ANNEAL_TRUST_PROXY })).toThrow(why);
});
