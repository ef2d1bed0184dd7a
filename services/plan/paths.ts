// Paths on the cluster, as text.
import type { Definition } from '../definition/schema.ts';
import type { Mistake, PlannedStage } from '../model/stage.ts';

export function withoutEndSlash(path: string): string {
  let end = path.length;
  while (end > 0 && path[end - 1] === '/') end -= 1;
  return path.slice(0, end);
}

export const NEEDS_WORKDIR = 'This path is relative, so the campaign needs a `workdir`.';

export function campaignWorkdir({ workdir, defaults }: Definition): string | undefined {
  return workdir ?? defaults?.workdir;
}

/** Null for a relative path with no folder to start at. */
export function absolute(path: string, workdir: string | undefined): string | null {
  if (path.startsWith('/')) return path;
  if (workdir === undefined) return null;
  return `${withoutEndSlash(workdir)}/${path.replace(/^(\.\/)+/, '')}`;
}

function segmentsOf(path: string): string[] {
  const segments: string[] = [];
  for (const segment of path.split('/')) {
    if (segment === '..') segments.pop();
    else if (segment !== '' && segment !== '.') segments.push(segment);
  }
  return segments;
}

/** Anneal must write nothing in, or around, the folder of a run that it only watches. */
export function overlaps(
  outputDir: string,
  stages: PlannedStage[],
  pathOf: (stage: PlannedStage) => string,
): Mistake[] {
  const output = segmentsOf(outputDir);
  const launched = new Set(stages.filter((stage) => stage.launch).map((stage) => stage.name));
  return stages.flatMap((stage) => {
    if (stage.kind !== 'external' || !stage.checkpoints) return [];
    const watched = segmentsOf(stage.checkpoints.dir);
    if (watched.slice(0, output.length).some((segment, index) => segment !== output[index]))
      return [];
    const owner = watched[output.length];
    if (owner !== undefined && !launched.has(owner)) return [];
    const message =
      owner === undefined
        ? `The campaign's outputDir, ${outputDir}, is in this folder, where Anneal must not write. Set another \`outputDir\`.`
        : `This is in the folder of stage ${owner}. Rename that stage, or set another \`outputDir\`.`;
    return [{ path: pathOf(stage), message }];
  });
}
