import type { Me, NewToken, Token, TokenBody } from '../../../contract/index.ts';
import { moment } from '../../terminal/figures.ts';
import { confirm, show, showList, type Flags, type Session } from '../session.ts';
import { meView, tokensView } from '../views/administration.ts';

export async function create(
  session: Session,
  name: string,
  flags: Flags & Pick<TokenBody, 'role' | 'expiresIn'> & { cluster?: string[] },
): Promise<void> {
  const { api, err } = session;
  const { role, expiresIn, cluster: clusters } = flags;
  const body: TokenBody = { name, role, clusters, expiresIn };
  const made = await api.send<NewToken>('POST', ['tokens'], { body });
  // Only the token goes to the standard output, for $(...) to take.
  show(session, flags, made, ({ token }) => [token]);
  if (flags.json) return;
  const until = made.expiresAt ? `, until ${moment(made.expiresAt, err.isTerminal)}` : '';
  err.say(`Made ${name}, with the ${role} role${until}. The token is not shown again.`);
}

export async function list(session: Session, flags: Flags): Promise<void> {
  showList(session, flags, await session.api.list<Token>(['tokens']), tokensView, 'No token.');
}

export async function revoke(session: Session, key: string, flags: Flags): Promise<void> {
  const me = await session.api.get<Me>(['me']);
  const warning = [me.id, me.name].includes(key) ? ' It is the one that you are using.' : '';
  await confirm(session, flags, `Revoke token ${key}?${warning}`);
  await session.api.send('DELETE', ['tokens', key]);
  session.out.say(`Revoked ${key}.`);
}

export async function whoami(session: Session, flags: Flags): Promise<void> {
  const { api } = session;
  show(session, flags, await api.get<Me>(['me']), (me, out) => meView(me, api.server, out));
}
