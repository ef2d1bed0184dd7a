import { useSyncExternalStore } from 'react';

/** A value that lives outside React and can be watched. */
interface SharedState<Value> {
  get: () => Value;
  set: (value: Value) => void;
  subscribe: (listener: () => void) => () => void;
}

export function sharedState<Value>(value: Value): SharedState<Value> {
  const listeners = new Set<() => void>();
  return {
    get: () => value,
    set(next) {
      if (Object.is(next, value)) return;
      value = next;
      for (const listener of [...listeners]) listener();
    },
    subscribe(listener) {
      listeners.add(listener);
      return () => listeners.delete(listener);
    },
  };
}

export function useSharedState<Value>(source: SharedState<Value>): Value {
  return useSyncExternalStore(source.subscribe, source.get);
}
