import type { Checkpoint } from '../../contract/index.ts';
import { routes, withQuery } from './routes.ts';
import { useList, type QueryResult } from './use-resource.ts';

export function useCheckpoints(
  campaign: string,
  query: Record<string, string>,
): QueryResult<Checkpoint[]> {
  const types = /^(checkpoint\.|job\.ended|stage\.(rolled_back|fell_back|source_released))/;
  return useList(withQuery(`${routes.campaign(campaign)}/checkpoints`, query), { campaign, types });
}
