import { useState, type ReactElement } from 'react';
import { signOut } from '../../api/session.ts';
import { Confirm } from '../../components/Confirm.tsx';
import { IconButton } from '../../components/Icon.tsx';
import { discardDrafts, hasDrafts } from '../editor/unsaved-text.ts';

/** A draft can hold secrets, which whoever signs in next must not find. */
function leave(): void {
  discardDrafts();
  signOut();
}

export function SignOut(): ReactElement {
  const [asking, setAsking] = useState(false);
  return (
    <>
      <IconButton
        icon="leave"
        label="Sign out"
        onClick={() => (hasDrafts() ? setAsking(true) : leave())}
      />
      {asking && (
        <Confirm
          title="Sign out?"
          verb="Discard and sign out"
          danger
          act={() => Promise.resolve(leave())}
          onClose={() => setAsking(false)}
        >
          <p>What you have written in the editor will be lost.</p>
        </Confirm>
      )}
    </>
  );
}
