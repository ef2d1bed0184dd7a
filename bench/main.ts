import { cpus, loadavg } from 'node:os';
import { Argument, Command } from 'commander';

/** Loaded when asked for, since each needs other things installed. */
const BENCHMARKS = {
  scheduler: async (options) => (await import('./scheduler.ts')).measureScheduler(options),
  scale: async (options) => (await import('./scale.ts')).measureScale(options),
  'long-log': async () => (await import('./long-log.ts')).measureLongLog(),
  planning: async () => (await import('./planning.ts')).measurePlanning(),
  goodput: async () => (await import('./goodput.ts')).measureGoodput(),
  takeover: async () => (await import('./takeover.ts')).measureTakeover(),
  web: async () => (await import('./web.ts')).measureWeb(),
};

const program = new Command('npm run bench --')
  .description(
    'Measures what docs/performance.md reports. Run it as root, on a machine that is otherwise idle.',
  )
  .addArgument(new Argument('[names...]', 'by default, all').choices(Object.keys(BENCHMARKS)))
  .option('--cluster <file>', 'scheduler: use this cluster, not a Slurm started here')
  .option(
    '--only <pattern>',
    'scheduler: handOver, cooldownDelay or queueing',
    (text) => new RegExp(text),
  )
  .option('--soak <minutes>', 'scale: the length of the soak', Number)
  .parse();

const rounded = (_key, value) =>
  typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(4)) : value;

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}, load ${loadavg()[0]}`);
for (const name of program.args.length > 0 ? program.args : Object.keys(BENCHMARKS)) {
  console.log(`${name}: ${JSON.stringify(await BENCHMARKS[name](program.opts()), rounded, 2)}`);
}
