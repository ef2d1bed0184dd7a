// Secrets are sealed as they come in and masked as they go out. A mask that comes back in stands
// for the value that is stored.
import type { Definition } from '../definition/schema.ts';
import { mapSecrets, MASK } from '../definition/secrets.ts';
import { InvalidInput } from '../model/mistakes.ts';
import type { Mistake } from '../model/stage.ts';
import { mapClusterSecrets, type ClusterConfig } from '../schedulers/cluster.ts';
import type { Sealer } from '../store/secrets.ts';

/** `key` names a secret in a way that outlasts edits, where its `path` does not. */
type MapSecrets<Config> = (
  config: Config,
  replace: (value: string, path: string, key?: string) => string,
) => Config;

function sealAll<Config>(
  map: MapSecrets<Config>,
  posted: Config,
  stored: Config | null,
  seal: (value: string) => string,
): Config {
  const kept = new Map<string, string>();
  if (stored) {
    map(stored, (sealed, path, key = path) => {
      kept.set(key, sealed);
      return sealed;
    });
  }

  const mistakes: Mistake[] = [];
  const result = map(posted, (value, path, key = path) => {
    const sealed = value === MASK ? kept.get(key) : seal(value);
    if (sealed === undefined) {
      mistakes.push({
        path,
        message: 'This is a mask, and no secret is stored here. Give the value.',
      });
    }
    return sealed ?? MASK;
  });
  if (mistakes.length > 0) throw new InvalidInput(mistakes);
  return result;
}

export function sealDefinition(
  sealer: Sealer,
  posted: Definition,
  stored: Definition | null,
): Definition {
  const purpose = `campaign:${posted.cluster}/${posted.name}`;
  return sealAll(mapSecrets, posted, stored, (value) => sealer.seal(value, purpose));
}

export function sealClusterConfig(
  sealer: Sealer,
  posted: ClusterConfig,
  stored: ClusterConfig | null,
): ClusterConfig {
  const purpose = `cluster:${posted.name}`;
  return sealAll(mapClusterSecrets, posted, stored, (value) => sealer.seal(value, purpose));
}

/**
 * For showing webhooks. An address whose key is lost reads as a mask, or else its webhook could be
 * neither listed nor deleted.
 */
export function maskingLostUrls(sealer: Sealer): Sealer {
  return {
    ...sealer,
    unseal: (sealed, purpose) => sealer.tryUnseal(sealed, purpose) ?? `https://${MASK}`,
  };
}

export function maskDefinition(definition: Definition): Definition {
  return mapSecrets(definition, () => MASK);
}
