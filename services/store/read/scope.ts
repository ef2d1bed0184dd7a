/** The clusters that a token may see. Empty for all. */
export type CampaignScope = readonly string[];

export function inScope(scope: CampaignScope, cluster: string): boolean {
  return scope.length === 0 || scope.includes(cluster);
}

/** A filter for a column that holds a cluster's name. */
export function scopeFilter(scope: CampaignScope): { in: string[] } | undefined {
  return scope.length === 0 ? undefined : { in: [...scope] };
}

/** Whether `inner` reaches no cluster that `outer` does not. */
export function covers(outer: CampaignScope, inner: CampaignScope): boolean {
  return outer.length === 0 || (inner.length > 0 && inner.every((name) => outer.includes(name)));
}
