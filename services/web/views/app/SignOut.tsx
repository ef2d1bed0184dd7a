import { useState, type ReactElement } from 'react';
import { signOut } from '../../api/session.ts';
import { Confirm } from '../../components/Confirm.tsx';
import { IconButton } from '../../components/Icon.tsx';
import { discardUnsavedText, hasUnsavedText } from '../editor/unsaved-text.ts';

/** Unsaved text can hold secrets, which whoever signs in next must not find. */
function leave(): void {
  discardUnsavedText();
  signOut();
}

export function SignOut(): ReactElement {
  const [asking, setAsking] = useState(false);
  return (
    <>
      <IconButton
        icon="leave"
        label="Sign out"
        onClick={() => (hasUnsavedText() ? setAsking(true) : leave())}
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
