/**
 * `{ ...base, ...more }`, for code that runs once a stage or once a job. In Node 20, a literal that
 * begins with a spread and adds a key gets a hidden class of its own each time. That is over ten
 * times slower, and the classes pile up in the old generation.
 */
export function extend<Base extends object, More extends object>(
  base: Base,
  more: More,
): Omit<Base, keyof More> & More {
  return Object.assign({}, base, more);
}
