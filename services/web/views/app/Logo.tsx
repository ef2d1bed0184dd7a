import type { ReactElement } from 'react';

export function Logo(): ReactElement {
  return (
    <span className="logo">
      <img src="icon.svg" alt="" width="22" height="22" />
      <span>Anneal</span>
    </span>
  );
}
