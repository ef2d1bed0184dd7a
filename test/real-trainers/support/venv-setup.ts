import { execFileSync } from 'node:child_process';

/** A package that cannot be installed fails the whole suite. */
export default function setup(project) {
  const venv = execFileSync('bash', ['scripts/venv.sh'], { stdio: ['ignore', 'pipe', 'inherit'] });
  project.provide('venv', venv.toString().trim());
}
