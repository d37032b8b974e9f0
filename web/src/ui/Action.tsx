import { useMutation } from '@tanstack/react-query';
import { type ReactNode, useState } from 'react';
import { type Call, connect } from '../api/connection';
import { queryClient, useMe } from '../api/queries';
import { Curl } from './Curl';
import { Dialog } from './Dialog';
import { Failure } from './states';

interface Props<Reply> {
  readonly label: string;
  readonly icon?: ReactNode;
  readonly look?: 'primary' | 'danger';
  readonly call: Call<Reply>;
  /** What follows the request, such as waiting for its job. The button is busy until it ends. */
  readonly then?: (reply: Reply) => unknown;
  /** Whatever destroys data asks first. The children say what will happen, and may hold the call's fields. */
  readonly ask?: string;
  /** The call still lacks a field. */
  readonly incomplete?: boolean;
  readonly children?: ReactNode;
}

/** A button that changes something, with its `curl` beside it. */
export function Action<Reply>({ label, icon, look, call, then, ask, incomplete, children }: Props<Reply>) {
  const [asking, setAsking] = useState(false);
  const readOnly = useMe().data?.write.length === 0;
  const { mutate, isPending, error, reset } = useMutation({
    mutationFn: () => call(connect()).then(then),
    onSuccess: () => setAsking(false),
    onSettled: () => void queryClient.invalidateQueries(),
  });
  const close = (): void => {
    setAsking(false);
    reset();
  };
  const rights = { disabled: readOnly, title: readOnly ? 'This key may only read.' : undefined };
  const send = (
    <span className="joined">
      <button
        type="button"
        className={look}
        {...rights}
        aria-busy={isPending}
        disabled={readOnly || incomplete || isPending}
        onClick={() => mutate()}
      >
        {icon} {label}
      </button>
      <Curl call={call} of={label} disabled={incomplete} />
    </span>
  );
  if (ask === undefined) {
    return (
      <>
        {send}
        {error && (
          <Dialog title={`${label} failed`} onClose={close}>
            <Failure error={error} />
          </Dialog>
        )}
      </>
    );
  }
  return (
    <>
      <button
        type="button"
        className={look === 'primary' ? look : undefined}
        {...rights}
        onClick={() => setAsking(true)}
      >
        {icon} {label}…
      </button>
      {asking && (
        <Dialog title={ask} onClose={close}>
          {children}
          {error && <Failure error={error} />}
          <footer className="row">
            <button type="button" onClick={close}>
              Not now
            </button>
            {send}
          </footer>
        </Dialog>
      )}
    </>
  );
}
