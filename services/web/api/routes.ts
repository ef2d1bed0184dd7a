import { encodedPath } from '../lib/links.ts';

/** The resources of the REST API, under `/v1/`. */
export const routes = {
  campaign: (name: string): string => encodedPath`campaigns/${name}`,
  stage: (campaign: string, stage: string): string =>
    encodedPath`campaigns/${campaign}/stages/${stage}`,
  cluster: (name: string): string => encodedPath`clusters/${name}`,
  webhook: (id: string): string => encodedPath`webhooks/${id}`,
};

type Parameter = string | number | undefined | string[];

export function withQuery(route: string, parameters: Record<string, Parameter>): string {
  const query = new URLSearchParams();
  for (const [name, values] of Object.entries(parameters)) {
    for (const value of [values ?? []].flat()) query.append(name, String(value));
  }
  return `${route}?${query}`;
}
