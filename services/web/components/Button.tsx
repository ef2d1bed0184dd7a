import type { ComponentProps, ReactElement } from 'react';

type ButtonProps = ComponentProps<'button'> & { kind?: 'primary' | 'danger' | 'square' | 'skip' };

export function Button({ kind, ...props }: ButtonProps): ReactElement {
  return <button type="button" className={kind ? `button ${kind}` : 'button'} {...props} />;
}
