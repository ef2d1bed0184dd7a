import { useEffect, useLayoutEffect, useRef, useState, type RefObject } from 'react';

/** The value once it has stayed the same for `ms`. */
export function useDebounced<Value>(value: Value, ms: number): Value {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), ms);
    return () => clearTimeout(timer);
  }, [value, ms]);
  return settled;
}

/** 0 only until the element has been laid out, so that what it holds outlasts a squeeze. */
export function useWidth<Target extends HTMLElement>(): [RefObject<Target | null>, number] {
  const ref = useRef<Target>(null);
  const [width, setWidth] = useState(0);
  useLayoutEffect(() => {
    const element = ref.current;
    if (!element) return;
    const observer = new ResizeObserver(() => setWidth((old) => element.clientWidth || old));
    observer.observe(element);
    return () => observer.disconnect();
  }, []);
  return [ref, width];
}
