import { useMutation } from '@tanstack/react-query';
import { useId } from 'react';
import { queryClient, refreshAll } from './cache.ts';
import { asApiError } from './client.ts';

/** Something that a person asks for. `run` does nothing while an earlier run is busy. */
export function useAction<Input = void>(
  act: (input: Input) => Promise<unknown>,
  { changes = true } = {},
): { busy: boolean; failure?: string; run: (input: Input) => void } {
  const mutationKey = [useId()];
  const onSettled = changes ? refreshAll : undefined;
  const { isPending, error, mutate } = useMutation({ mutationKey, mutationFn: act, onSettled });
  return {
    busy: isPending,
    failure: error ? asApiError(error).message : undefined,
    run(input) {
      // A second click can come before `isPending` is drawn.
      if (queryClient.isMutating({ mutationKey }) === 0) mutate(input);
    },
  };
}
