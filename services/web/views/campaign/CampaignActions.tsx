import { useState, type ReactElement } from 'react';
import type { Campaign } from '../../../contract/index.ts';
import { OPEN_CAMPAIGN } from '../../../model/states.ts';
import { request } from '../../api/client.ts';
import { useHasRole } from '../../api/me.ts';
import { routes } from '../../api/routes.ts';
import { Button } from '../../components/Button.tsx';
import { Confirm } from '../../components/Confirm.tsx';
import { links } from '../../lib/links.ts';

const COMMANDS = {
  pause: { word: 'Pause', effect: 'Running jobs go on. No new job is submitted until you resume.' },
  resume: { word: 'Resume', effect: 'Jobs will be submitted again, and will spend node-hours.' },
  cancel: {
    word: 'Cancel',
    effect:
      'Every queued and running job is deleted, and nothing more starts. Checkpoints are kept; steps since the last one are lost.',
  },
};

type Command = keyof typeof COMMANDS;

export function CampaignActions({ campaign }: { campaign: Campaign }): ReactElement {
  const [asked, setAsked] = useState<Command | null>(null);
  const mayOperate = useHasRole('operator');
  const { name, state } = campaign;
  const steers = mayOperate && OPEN_CAMPAIGN.includes(state);
  const offered: Command[] = steers ? [state === 'paused' ? 'resume' : 'pause', 'cancel'] : [];

  return (
    <>
      <a className="button" href={links.revise(name)}>
        {mayOperate ? 'Revise' : 'Definition'}
      </a>
      {offered.map((command) => (
        <Button key={command} onClick={() => setAsked(command)}>
          {COMMANDS[command].word}
        </Button>
      ))}
      {asked && (
        <Confirm
          title={`${COMMANDS[asked].word} ${name}?`}
          verb={`${COMMANDS[asked].word} the campaign`}
          danger={asked === 'cancel'}
          act={() => request(`${routes.campaign(name)}/${asked}`, { method: 'POST' })}
          onClose={() => setAsked(null)}
        >
          <p>{COMMANDS[asked].effect}</p>
        </Confirm>
      )}
    </>
  );
}
