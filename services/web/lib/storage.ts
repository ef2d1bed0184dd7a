// A browser may forbid storage, or have none left. The UI then works on without remembering.

export function readStored(key: string): string | null {
  try {
    return localStorage.getItem(`anneal.${key}`);
  } catch {
    return null;
  }
}

/** Null forgets. */
export function writeStored(key: string, value: string | null): void {
  try {
    if (value === null) localStorage.removeItem(`anneal.${key}`);
    else localStorage.setItem(`anneal.${key}`, value);
  } catch {
    // The value then lasts as long as the page.
  }
}
