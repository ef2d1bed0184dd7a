import { useState, type ReactElement } from 'react';
import { requestJson } from '../../api/client.ts';
import { useMay } from '../../api/me.ts';
import type { Cluster, Example, Plan, PostedCampaign } from '../../api/types.ts';
import { useList } from '../../api/use-resource.ts';
import { Confirm } from '../../components/Confirm.tsx';
import { TO_CAMPAIGNS } from '../../components/LoadedPage.tsx';
import { Notice } from '../../components/Notice.tsx';
import { PageHead } from '../../components/PageHead.tsx';
import { plural } from '../../lib/format.ts';
import { links } from '../../lib/links.ts';
import { go } from '../../lib/location.ts';
import { useDraft } from './unsaved-text.ts';
import { findingsOf } from './diagnostics.ts';
import { OpenFile } from './OpenFile.tsx';
import { PlanPreview } from './PlanPreview.tsx';
import { Source } from './DefinitionPanel.tsx';
import { useDryRun } from './use-dry-run.ts';
import { Verdict } from './DryRunStatus.tsx';

const NO_EVENTS = /^$/;

function ExampleChoice({
  text,
  onText,
}: {
  text: string;
  onText: (text: string) => void;
}): ReactElement {
  const examples = useList<Example>('examples', { types: NO_EVENTS }).data ?? [];
  const [replacing, setReplacing] = useState<Example | null>(null);
  const current = examples.find(({ yaml }) => yaml === text);

  function choose(example?: Example): void {
    if (!example) return;
    if (current || text.trim() === '') onText(example.yaml);
    else setReplacing(example);
  }

  return (
    <>
      <select
        aria-label="Start from an example"
        value={current?.name ?? ''}
        onChange={({ target }) => choose(examples.find(({ name }) => name === target.value))}
      >
        <option value="" disabled>
          Start from an example
        </option>
        {examples.map(({ name, description }) => (
          <option key={name} title={description}>
            {name}
          </option>
        ))}
      </select>
      {replacing && (
        <Confirm
          title={`Start again from ${replacing.name}?`}
          verb="Replace my text"
          danger
          act={() => Promise.resolve(onText(replacing.yaml))}
          onClose={() => setReplacing(null)}
        >
          <p>What you have written here will be lost.</p>
        </Confirm>
      )}
    </>
  );
}

export function NewCampaignView({ clusters }: { clusters: Cluster[] }): ReactElement {
  const [draft, setDraft] = useDraft('');
  const [confirming, setConfirming] = useState(false);
  const text = draft?.text ?? '';
  const setText = (next: string): void => setDraft({ text: next });
  const { answer: plan, error, state } = useDryRun<Plan>('plans', 'POST', text);
  const findings = findingsOf(error, plan?.warnings);

  async function submit(): Promise<void> {
    const { name } = await requestJson<PostedCampaign>('campaigns', { method: 'POST', body: text });
    setDraft(null);
    go(links.campaign(name));
  }

  const actions = (
    <>
      <Verdict state={state} findings={findings} />
      {useMay('operator') && (
        <button
          type="button"
          className="button primary"
          disabled={state !== 'valid'}
          onClick={() => setConfirming(true)}
        >
          Submit
        </button>
      )}
    </>
  );
  const tools = (
    <>
      <ExampleChoice text={text} onText={setText} />
      <OpenFile onText={setText} />
    </>
  );

  return (
    <>
      <PageHead title="New campaign" trail={[TO_CAMPAIGNS]} actions={actions}>
        <span className="quiet">
          {clusters.length === 0
            ? 'No cluster is registered, so a definition can be planned but not submitted.'
            : `Clusters that it can name: ${clusters.map(({ name }) => name).join(', ')}.`}
        </span>
      </PageHead>
      <div className="columns">
        <Source text={text} onChange={setText} findings={findings} tools={tools} />
        <div className="stack">
          <PlanPreview plan={plan} state={state} error={error} />
        </div>
      </div>
      {confirming && plan && (
        <Confirm
          title={`Start ${plan.name}?`}
          verb="Start the campaign"
          act={submit}
          onClose={() => setConfirming(false)}
        >
          <p>
            It has {plural(plan.stages.length, 'stage')}. The first jobs go to {plan.cluster} at
            once, and write to <code>{plan.outputDir}</code>.
          </p>
          {findings.length > 0 && (
            <Notice kind="warning">The plan has {plural(findings.length, 'warning')}.</Notice>
          )}
        </Confirm>
      )}
    </>
  );
}
