// A real scheduler behind real sshd: Slurm started here, or any cluster that a file describes.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { clusterSchema, targetOf } from '../services/schedulers/cluster.ts';
import { readDocument } from '../services/definition/document/index.ts';
import { connect } from '../services/remote/connect.ts';
import { startSlurm } from '../test/system/support/slurm.ts';
import { createAccount, startSshd } from '../test/system/support/sshd.ts';

const BARE = {
  slurm: {
    submit: 'sbatch --parsable -o /dev/null -t 10',
    after: '--dependency=afterany:',
    hold: '--hold',
    cancel: 'scancel',
  },
  pbs: {
    submit: 'qsub -j oe -k doe -o bare.log -l walltime=00:10:00',
    after: '-W depend=afterany:',
    hold: '-h',
    cancel: 'qdel',
  },
};

async function ownSlurm(undo) {
  const account = createAccount();
  undo.push(() => account.remove());
  const [slurm, sshd] = [await startSlurm(), await startSshd()];
  undo.push(
    () => slurm.stop(),
    () => sshd.stop(),
  );
  return {
    name: 'bench',
    scheduler: 'slurm',
    connection: sshd.connectionFor(account.name),
    root: join(account.home, 'anneal'),
    setup: slurm.setup,
  };
}

export async function openSite(undo, file?: string) {
  const given = file ? readDocument(readFileSync(file)).value : await ownSlurm(undo);
  const cluster = {
    ...given,
    root: `${given.root}/bench-${Date.now()}`,
    watchInterval: '100ms',
    pollInterval: '60s',
  };
  const config = clusterSchema.parse(cluster);
  const connection = await connect(config);
  undo.push(() => connection.close());

  /** Runs shell in the root, over a connection that is already open. */
  async function sh(script: string) {
    const { exitCode, stdout, stderr } = await connection.run(
      `cd ${cluster.root} 2>/dev/null\n${script}`,
      { timeoutMs: 900_000 },
    );
    if (exitCode !== 0) throw new Error(`${script}\nended with ${exitCode}: ${stderr}`);
    return stdout.toString().trim();
  }
  await sh(`mkdir -p ${cluster.root}`);
  undo.push(() => sh(`rm -rf ${cluster.root}`));
  return {
    cluster,
    sh,
    bare: BARE[targetOf(config).scheduler],
    numbers: async (script: string) => (await sh(script)).split(/\s+/).map(Number),
  };
}
