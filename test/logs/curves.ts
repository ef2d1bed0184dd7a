// Made-up loss curves. Each gives the loss at a step, with its event, if any, at step AT.
import { random } from './support.ts';

export const AT = 300;
export const STEPS = 1500;

type Random = ReturnType<typeof random>;
type Curve = (r: Random) => (step: number) => number;

const decay = (step: number, steps: number) => (step < AT ? 0 : Math.exp(-(step - AT) / steps));
const ramp = (step: number, steps: number) => Math.min(1, Math.max(0, (step - AT) / steps));

/** A usual loss with noise, plus `shape` of a size between `low` and `high`. */
function plus(
  low: number,
  high: number,
  shape: (step: number, r: Random, pace: number) => number,
): Curve {
  return (r) => {
    const [level, noise] = [r.between(1.8, 3.2), r.between(0.003, 0.08)];
    const [size, pace] = [r.between(low, high), r.uniform()];
    return (step) => level + noise * r.normal() + size * shape(step, r, pace);
  };
}

export const HEALTHY: Record<string, Curve> = {
  'one-step spikes': plus(1, 20, (_, r) => (r.uniform() < 0.03 ? 1 : 0)),
  'a flat spike of up to 150 steps': plus(2, 8, (step, _, pace) =>
    step >= AT && step < AT + 150 * pace ? 1 : 0,
  ),
  'a spike that fades over hundreds of steps': plus(2, 8, (step, _, pace) =>
    decay(step, 10 + 400 * pace),
  ),
  'a change to harder data': plus(0.1, 1.2, (step) => (step < AT ? 0 : 1)),
  'a change of data that overshoots': plus(0.3, 1.2, (step) =>
    step < AT ? 0 : 1 + 2 * decay(step, 60),
  ),
  'two changes of data': plus(0.8, 1.1, (step) => (step < AT ? 0 : step < AT + 600 ? 1 : 2)),
  'data that alternates': plus(0.2, 1, (step, _, pace) => Math.floor(step / (5 + 300 * pace)) % 2),
  're-warming': plus(0.1, 0.8, (step, _, pace) => ramp(step, 20 + 500 * pace) * decay(step, 2000)),
  'the drop of a cooldown': plus(-0.8, -0.1, (step, _, pace) =>
    Math.sqrt(ramp(step, 20 + 1000 * pace)),
  ),
  'the start of training': plus(7, 9, (step, _, pace) =>
    step === 3 ? 1.6 : (1 + step / (5 + 100 * pace)) ** -0.7,
  ),
  'an RL loss that grows from 0': (r) => {
    const [size, pace] = [10 ** r.between(-4, -1), r.between(50, 1500)];
    return (step) => size * Math.min(1, (step / pace) ** 2) * r.between(0.5, 1.5);
  },
  'an RL loss that wanders around 0': (r) => {
    const [noise, drift] = [r.between(0.001, 0.2), r.between(-0.2, 0.2)];
    return (step) => (step < 20 ? 0 : noise * r.normal() + drift * ramp(step, 300));
  },
  'fine-tuning on one sample a step': (r) => {
    const level = r.between(0.2, 1);
    return () => level * Math.exp(0.8 * r.normal());
  },
  'a tiny model with heavy-tailed noise': plus(
    0.1,
    0.6,
    (_, r) => r.normal() * (r.uniform() < 0.05 ? 3 : 1),
  ),
};

export const DIVERGING: Record<string, Curve> = {
  'a jump that stays': plus(2, 9, (step) => (step < AT ? 0 : 1)),
  'a jump that settles high': plus(3, 5, (step) => (step < AT ? 0 : 1 + decay(step, 30))),
  'a climb': plus(3, 8, (step, _, pace) => ramp(step, 10 + 900 * pace)),
  'an explosion': plus(0.01, 0.1, (step) => (step < AT ? 0 : Math.min(1e12, 1.05 ** (step - AT)))),
  'wild swings': plus(4, 8, (step, r) => (step < AT ? 0 : r.between(0.2, 2))),
  'swings that keep coming back down': plus(100, 700, (step, r, pace) =>
    step === AT || (step > AT && r.uniform() < 0.4 + pace / 2) ? r.between(0.2, 1) : 0,
  ),
};

/** The losses that a trainer logs: each is the mean since the line before. */
export function logged(curve: Curve, seed: number, every: number) {
  const lossAt = curve(random(seed));
  return Array.from({ length: STEPS / every }, (_, line) => {
    let sum = 0;
    for (let step = line * every + 1; step <= (line + 1) * every; step++) sum += lossAt(step);
    return { step: (line + 1) * every, loss: sum / every };
  });
}
