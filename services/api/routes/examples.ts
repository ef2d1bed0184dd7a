import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pageOf, pageQuery } from '../../contract/common.ts';
import { exampleSchema, type Example } from '../../contract/service.ts';
import { packageRoot } from '../../store/package-root.ts';
import { pageWithin } from '../../store/read/page.ts';
import type { App } from '../context.ts';
import { route } from '../openapi.ts';

const FOLDER = join(packageRoot, 'examples');
const YAML_FILE = /\.ya?ml$/;

/** The first paragraph of the comment at the top. */
function descriptionOf(yaml: string): string {
  const text = yaml.replace(/^# yaml-language-server:.*\n+/, '');
  return (/^(?:# +\S.*\n)*/.exec(text)?.[0] ?? '').replace(/^# +/gm, '').replace(/\n/g, ' ').trim();
}

async function readExamples(): Promise<Example[]> {
  const files = (await readdir(FOLDER, { recursive: true })).filter((file) => YAML_FILE.test(file));
  const examples = await Promise.all(
    files.sort().map(async (file) => {
      const yaml = await readFile(join(FOLDER, file), 'utf8');
      return { name: file.replace(YAML_FILE, ''), description: descriptionOf(yaml), yaml };
    }),
  );
  // The folder also holds clusters.
  return examples.filter(({ yaml }) => /^stages:/m.test(yaml));
}

export function exampleRoutes(app: App): void {
  app.get(
    '/examples',
    route('viewer', 'Definitions', {
      operationId: 'listExamples',
      summary: 'Definitions to start from',
      querystring: pageQuery,
      response: { 200: pageOf(exampleSchema) },
    }),
    async (request) => pageWithin(await readExamples(), request.query),
  );
}
