import type { ReactElement } from 'react';

interface ToggleProps {
  on: boolean;
  onChange: (on: boolean) => void;
  children: string;
}

export function Toggle({ on, onChange, children }: ToggleProps): ReactElement {
  return (
    <label className="check quiet small">
      <input type="checkbox" checked={on} onChange={() => onChange(!on)} />
      {children}
    </label>
  );
}
