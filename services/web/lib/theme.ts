import { sharedState } from './shared-state.ts';
import { readStored, writeStored } from './storage.ts';

type Theme = 'light' | 'dark';

const prefersDark = matchMedia('(prefers-color-scheme: dark)');
const systemTheme = (): Theme => (prefersDark.matches ? 'dark' : 'light');

export const theme = sharedState<Theme>(systemTheme());

function show(next: Theme): void {
  document.documentElement.dataset.theme = next;
  theme.set(next);
}

export function applyTheme(): void {
  const showChosen = (): void => {
    const chosen = readStored('theme');
    show(chosen === 'light' || chosen === 'dark' ? chosen : systemTheme());
  };
  prefersDark.addEventListener('change', showChosen);
  showChosen();
}

/** Choosing the system's theme goes back to following the system. */
export function switchTheme(): void {
  const next = theme.get() === 'dark' ? 'light' : 'dark';
  writeStored('theme', next === systemTheme() ? null : next);
  show(next);
}
