import { useState, type ReactElement } from 'react';
import type { Cluster, Example, Plan, PostedCampaign } from '../../../contract/index.ts';
import { requestJson } from '../../api/client.ts';
import { useHasRole } from '../../api/me.ts';
import { useList } from '../../api/use-resource.ts';
import { Button } from '../../components/Button.tsx';
import { Confirm } from '../../components/Confirm.tsx';
import { TO_CAMPAIGNS } from '../../components/LoadedPage.tsx';
import { Notice } from '../../components/Notice.tsx';
import { PageHead } from '../../components/PageHead.tsx';
import { plural } from '../../lib/format.ts';
import { links } from '../../lib/links.ts';
import { navigate } from '../../lib/location.ts';
import { DefinitionPanel } from './DefinitionPanel.tsx';
import { DryRunStatus } from './DryRunStatus.tsx';
import { OpenFile } from './OpenFile.tsx';
import { PlanPreview } from './PlanPreview.tsx';
import { diagnosticsOf } from './diagnostics.ts';
import { useUnsavedText } from './unsaved-text.ts';
import { useDryRun } from './use-dry-run.ts';

const NO_EVENTS = /^$/;

type ExampleChoiceProps = { text: string; onText: (text: string) => void };

function ExampleChoice({ text, onText }: ExampleChoiceProps): ReactElement {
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
  const [unsaved, setUnsaved] = useUnsavedText('');
  const [confirming, setConfirming] = useState(false);
  const text = unsaved?.text ?? '';
  const setText = (next: string): void => setUnsaved({ text: next });
  const { data: plan, error, state } = useDryRun<Plan>('plans', 'POST', text);
  const diagnostics = diagnosticsOf(error, plan?.warnings);

  async function submit(): Promise<void> {
    const { name } = await requestJson<PostedCampaign>('campaigns', { method: 'POST', body: text });
    setUnsaved(null);
    navigate(links.campaign(name));
  }

  const actions = (
    <>
      <DryRunStatus state={state} count={diagnostics.length} />
      {useHasRole('operator') && (
        <Button kind="primary" disabled={state !== 'valid'} onClick={() => setConfirming(true)}>
          Submit
        </Button>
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
        <DefinitionPanel text={text} onChange={setText} diagnostics={diagnostics} tools={tools} />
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
          {diagnostics.length > 0 && (
            <Notice kind="warning">The plan has {plural(diagnostics.length, 'warning')}.</Notice>
          )}
        </Confirm>
      )}
    </>
  );
}
