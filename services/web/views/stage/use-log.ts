import { useEffect, useState } from 'react';
import type { LogPiece } from '../../../contract/index.ts';
import type { ApiError } from '../../api/client.ts';
import { followStream } from '../../api/stream.ts';
import { appendPiece } from './log-text.ts';

interface FollowedLog {
  text: string;
  state: 'opening' | 'following' | 'ended' | 'broken';
  error?: ApiError;
}

/** A busy log is drawn this often, and not once for each piece. */
const DRAW_MS = 100;

/**
 * A log that had ended is taken up when `active` turns true again, as after a retry, or when `jobs`
 * grows: a whole retry can pass between two reads of the stage.
 */
export function useLog(route: string, active: boolean, jobs = 0): FollowedLog {
  const [shown, setShown] = useState<FollowedLog>({ text: '', state: 'opening' });
  const [round, setRound] = useState(0);
  const [was, setWas] = useState({ active, jobs });
  if (active !== was.active || jobs !== was.jobs) {
    setWas({ active, jobs });
    if (!was.active) setRound(round + 1);
  }

  useEffect(() => {
    let log: LogPiece = { job: null, text: '' };
    let status: Omit<FollowedLog, 'text'> = { state: 'opening' };
    let timer: ReturnType<typeof setTimeout> | undefined;

    function draw(next = status): void {
      status = next;
      timer ??= setTimeout(() => {
        timer = undefined;
        setShown({ text: log.text, ...status });
      }, DRAW_MS);
    }

    const stop = followStream(route, {
      onOpen: () => draw({ state: 'following' }),
      onMessage({ event, data }) {
        if (event === 'log') log = appendPiece(log, JSON.parse(data) as LogPiece);
        if (event === 'end') stop();
        draw(event === 'end' ? { state: 'ended' } : status);
      },
      onBreak(error) {
        if (error.refused) stop();
        draw({ state: 'broken', error });
      },
    });
    return () => {
      stop();
      clearTimeout(timer);
    };
  }, [route, round]);

  return shown;
}
