import { useMemo } from 'react';
import { routes, withQuery } from '../api/routes.ts';
import { useList, type QueryResult } from '../api/use-resource.ts';
import { useDebounced } from '../lib/hooks.ts';
import type { Sampled } from './layers.ts';
import { lengthOf, zoomed, type Range } from './range.ts';
import type { StageTree, Segment } from './stage-tree.ts';

const POINTS = 2400;
const SETTLE_MS = 120;
const POLL_MS = 1000;
/** Each is named in the address, which has a limit. */
const MOST_NAMED = 50;
const CHANGES = /^(stage\.|campaign\.revised|job\.ended)/;

interface Source {
  campaign: string;
  resource: 'metrics' | 'curves';
  /** By default, every stage. */
  stage?: string;
}

function rangeQuery(unit: StageTree['unit'], range: Range): Record<string, number> {
  const [from, to] = [Math.max(0, Math.floor(range.from)), Math.max(0, Math.ceil(range.to))];
  return unit === 'tokens' ? { fromTokens: from, toTokens: to } : { fromStep: from, toStep: to };
}

/** Reads the whole run thinly, and the range in view again in detail once the zoom rests. */
export function useSampled<Item extends { stage: string }>(
  { campaign, resource, stage }: Source,
  tree: StageTree,
  zoom: Range | null,
): QueryResult<Sampled<Item>> {
  const segments = [...tree.segments.values()];
  const moving = resource === 'metrics' && segments.some((one) => one.stage.state === 'running');
  const options = {
    campaign,
    types: CHANGES,
    pollMs: moving ? POLL_MS : undefined,
    keepPrevious: true,
  };
  const route = (query: Parameters<typeof withQuery>[1]): string =>
    withQuery(`${routes.campaign(campaign)}/${resource}`, { stage, points: POINTS, ...query });

  // A little more than is in view, for the margins and the start of a pan.
  const range = zoom && zoomed(zoom, 1 / 1.3);
  const inView = ({ from, to }: Segment): boolean =>
    !!range && from <= range.to && to >= range.from;
  // The API knows a weights-only restart by its own count, so those are asked for apart.
  const isShifted = (one: Segment): boolean =>
    !!range && Math.abs(one.offset) > lengthOf(range) / 10;
  const shifted = segments.filter((one) => inView(one) && isShifted(one)).slice(0, MOST_NAMED);
  const offsets = shifted.map(({ offset }) => offset);

  const plainRoute = range && route(rangeQuery(tree.unit, range));
  const shiftedRoute =
    range && shifted.length > 0
      ? route({
          ...rangeQuery(tree.unit, {
            from: range.from - Math.max(...offsets),
            to: range.to - Math.min(...offsets),
          }),
          stage: shifted.map((one) => one.stage.name),
        })
      : null;

  const { data: coarse, error } = useList<Item>(route({}), options);
  const plain = useList<Item>(useDebounced(plainRoute, SETTLE_MS), options).data;
  const apart = useList<Item>(useDebounced(shiftedRoute, SETTLE_MS), options).data;
  const data = useMemo(
    () => coarse && { coarse, fine: [...(plain ?? []), ...(apart ?? [])] },
    [coarse, plain, apart],
  );
  return { data, error };
}
