/** A template tag that keeps each name one segment of the path, whatever it holds. */
export function encodedPath(parts: TemplateStringsArray, ...names: (string | number)[]): string {
  return String.raw({ raw: parts }, ...names.map(encodeURIComponent));
}

/** The address of each view. */
export const links = {
  overview: '#/',
  newCampaign: '#/new',
  clusters: '#/clusters',
  webhooks: '#/webhooks',
  campaign: (name: string): string => encodedPath`#/campaigns/${name}`,
  revise: (name: string): string => encodedPath`#/campaigns/${name}/revise`,
  stage: (campaign: string, stage: string): string =>
    encodedPath`#/campaigns/${campaign}/stages/${stage}`,
  job: (campaign: string, stage: string, job: number): string =>
    `${links.stage(campaign, stage)}?job=${job}`,
  cluster: (name: string): string => encodedPath`#/clusters/${name}`,
  webhook: (id: string): string => encodedPath`#/webhooks/${id}`,
};
