import { useLayoutEffect, useRef, useState, type ReactElement } from 'react';
import type { LogTail } from '../../../contract/index.ts';
import { ENDED_STAGE } from '../../../model/states.ts';
import { routes, withQuery } from '../../api/routes.ts';
import { useResource } from '../../api/use-resource.ts';
import { Button } from '../../components/Button.tsx';
import { Download } from '../../components/Download.tsx';
import { Empty } from '../../components/Empty.tsx';
import { Filter } from '../../components/Filter.tsx';
import { Skeleton } from '../../components/Loaded.tsx';
import { Notice } from '../../components/Notice.tsx';
import { Panel } from '../../components/Panel.tsx';
import { Toggle } from '../../components/Toggle.tsx';
import type { StageProps } from './StageView.tsx';
import { linesWith } from './log-text.ts';
import { useLog } from './use-log.ts';

const STATUS = { opening: '', following: 'Following', ended: 'Ended', broken: 'Interrupted' };

/** Stays at the end, unless the reader has scrolled away from it. */
function LogText({ text, wrap }: { text: string; wrap: boolean }): ReactElement {
  const ref = useRef<HTMLPreElement>(null);
  const [atEnd, setAtEnd] = useState(true);
  useLayoutEffect(() => {
    if (atEnd && ref.current) ref.current.scrollTop = ref.current.scrollHeight;
  }, [text, wrap, atEnd]);

  return (
    <div className="log">
      <pre
        ref={ref}
        className={wrap ? 'code wrap' : 'code'}
        tabIndex={0}
        role="log"
        aria-live="off"
        aria-label="Log text"
        onScroll={({ currentTarget: { scrollHeight, scrollTop, clientHeight } }) =>
          setAtEnd(scrollHeight - scrollTop - clientHeight < 24)
        }
      >
        {text}
      </pre>
      {!atEnd && <Button onClick={() => setAtEnd(true)}>Go to the end</Button>}
    </div>
  );
}

interface LogPanelProps extends StageProps {
  /** By default, the latest job and those after it. */
  job?: number;
}

export function LogPanel({ campaign, stage, job }: LogPanelProps): ReactElement {
  const [filter, setFilter] = useState('');
  const [wrap, setWrap] = useState(true);
  const route = (tail: number): string =>
    withQuery(`${routes.stage(campaign, stage.name)}/logs`, { job, tail });
  const { text, state, error } = useLog(
    route(1000),
    !ENDED_STAGE.includes(stage.state),
    stage.usage.jobs,
  );
  // The stream does not say when the file on the cluster cannot be read.
  const unread = useResource<LogTail>(route(0), { campaign, types: /^job\.ended/, pollMs: 15_000 })
    .data?.error;
  // With text to show, a break that may mend is only a note.
  const failure = error && (error.refused || text === '') ? error.message : unread;

  const tools = text !== '' && (
    <>
      <Filter label="Filter the log" hint="Filter lines" text={filter} onChange={setFilter} />
      <Toggle on={wrap} onChange={setWrap}>
        Wrap
      </Toggle>
      <Download from={route(100_000)} type="text/plain" file={`${stage.name}.log`}>
        Log
      </Download>
    </>
  );

  return (
    <Panel title={job ? `Log of job #${job}` : 'Log'} note={text && STATUS[state]} tools={tools}>
      {failure && <Notice>{failure}</Notice>}
      {state === 'opening' && <Skeleton />}
      {text !== '' && <LogText text={linesWith(text, filter) || 'No line matches.'} wrap={wrap} />}
      {text === '' && state !== 'opening' && !failure && (
        <Empty title={state === 'ended' ? 'There is no log' : 'No log yet'}>
          {state === 'following' && <p>It appears here as soon as there is a line to show.</p>}
        </Empty>
      )}
    </Panel>
  );
}
