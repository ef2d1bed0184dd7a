import { createContext, use } from 'react';
import type { Me, Role } from '../../contract/index.ts';

export const MeContext = createContext<Me | null>(null);

/** Only decides what is offered. The server decides what is allowed. */
export function useHasRole(role: Exclude<Role, 'viewer'>): boolean {
  const own = use(MeContext)?.role;
  return own === 'admin' || own === role;
}
