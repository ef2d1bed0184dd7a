import { useState, type ReactElement } from 'react';
import type { Campaign, Revised, RevisionDetail } from '../../../contract/index.ts';
import { request } from '../../api/client.ts';
import { useHasRole } from '../../api/me.ts';
import { routes } from '../../api/routes.ts';
import { useResource } from '../../api/use-resource.ts';
import { Button } from '../../components/Button.tsx';
import { CopyButton } from '../../components/Code.tsx';
import { Confirm } from '../../components/Confirm.tsx';
import { LoadedPage } from '../../components/LoadedPage.tsx';
import { Notice } from '../../components/Notice.tsx';
import { PageHead } from '../../components/PageHead.tsx';
import { links } from '../../lib/links.ts';
import { navigate } from '../../lib/location.ts';
import { DefinitionPanel } from './DefinitionPanel.tsx';
import { DifferencePanel, summaryOf } from './DifferencePanel.tsx';
import { DryRunStatus } from './DryRunStatus.tsx';
import { OpenFile } from './OpenFile.tsx';
import { PlanPreview } from './PlanPreview.tsx';
import { diagnosticsOf } from './diagnostics.ts';
import { useUnsavedText } from './unsaved-text.ts';
import { useDryRun } from './use-dry-run.ts';

interface Props {
  name: string;
  latest: RevisionDetail;
}

function Revise({ name, latest, budget }: Props & Pick<Campaign, 'budget'>): ReactElement {
  const [unsaved, setUnsaved] = useUnsavedText(name);
  const [confirming, setConfirming] = useState(false);
  const text = unsaved?.text ?? latest.yaml;
  const base = unsaved?.revision ?? latest.number;
  const setText = (next: string): void =>
    setUnsaved(next === latest.yaml ? null : { text: next, revision: base });
  const route = routes.campaign(name);
  const { data: answer, error, state } = useDryRun<Revised>(`${route}?dryRun=true`, 'PUT', text);
  const diagnostics = diagnosticsOf(error, answer?.plan.warnings);
  const stale = base !== latest.number;

  async function apply(): Promise<void> {
    await request(route, { method: 'PUT', body: text, headers: { 'if-match': `"${base}"` } });
    setUnsaved(null);
    navigate(links.campaign(name));
  }

  const actions = (
    <>
      <DryRunStatus state={state} count={diagnostics.length} />
      <Button
        kind="primary"
        disabled={state !== 'valid' || !answer?.changed || stale}
        onClick={() => setConfirming(true)}
      >
        Apply
      </Button>
    </>
  );
  const tools = (
    <>
      {unsaved && <Button onClick={() => setUnsaved(null)}>Discard my changes</Button>}
      <CopyButton text={text} />
      <OpenFile onText={setText} />
    </>
  );

  return (
    <>
      <PageHead title="Revise" trail={[{ name, link: links.campaign(name) }]} actions={actions}>
        <span className="quiet">
          From revision {base}. Add cooldowns, extend a stage, or change the resources of the next
          job. What has already run cannot change.
        </span>
      </PageHead>
      {stale && !confirming && (
        <Notice kind="warning">
          {latest.createdBy} made revision {latest.number} while you were editing. Copy what you
          need, then discard your changes to start from it.
        </Notice>
      )}
      <div className="columns">
        <DefinitionPanel text={text} onChange={setText} diagnostics={diagnostics} tools={tools} />
        <div className="stack">
          {answer && !error && (
            <DifferencePanel
              difference={answer.difference}
              budget={{ from: budget, to: answer.plan.budget }}
            />
          )}
          <PlanPreview plan={answer?.plan} state={state} error={error} />
        </div>
      </div>
      {confirming && answer && (
        <Confirm
          title={`Revise ${name}?`}
          verb="Apply the revision"
          act={apply}
          onClose={() => setConfirming(false)}
        >
          <p>
            Stages: {summaryOf(answer.difference)}. A new stage starts as soon as its checkpoint is
            complete.
          </p>
        </Confirm>
      )}
    </>
  );
}

function Definition({ name, latest: { yaml, number, warnings } }: Props): ReactElement {
  // The lines of stored warnings are those of the text that was posted, not of this export.
  const unplaced = warnings.map(({ line, ...warning }) => warning);
  return (
    <>
      <PageHead title={`Revision ${number}`} trail={[{ name, link: links.campaign(name) }]} />
      <DefinitionPanel
        text={yaml}
        diagnostics={diagnosticsOf(null, unplaced)}
        tools={<CopyButton text={yaml} />}
      />
    </>
  );
}

export function ReviseView({ name }: { name: string }): ReactElement {
  const mayOperate = useHasRole('operator');
  const options = { campaign: name, types: /^campaign\.revised/, keepPrevious: true };
  const campaign = useResource<Campaign>(routes.campaign(name), options);
  const route = campaign.data && `${routes.campaign(name)}/revisions/${campaign.data.revision}`;
  const revision = useResource<RevisionDetail>(route ?? null, options);

  return (
    <LoadedPage
      title={name}
      result={{ data: revision.data, error: campaign.error ?? revision.error }}
    >
      {(latest) =>
        mayOperate ? (
          <Revise name={name} latest={latest} budget={campaign.data?.budget ?? null} />
        ) : (
          <Definition name={name} latest={latest} />
        )
      }
    </LoadedPage>
  );
}
