import { useMutation } from '@tanstack/react-query';
import { SquareTerminal } from 'lucide-react';
import type { Call } from '../api/connection';
import { asCurl } from '../api/curl';
import { Dialog } from './Dialog';

interface Props {
  readonly call: Call;
  /** The action that it stands beside. Without one, it copies what the view reads. */
  readonly of?: string;
  readonly file?: string;
  readonly disabled?: boolean;
}

/** The command is also shown, since a page that is served without TLS has no clipboard. */
export function Curl({ call, of, file, disabled }: Props) {
  const { mutate, data, reset } = useMutation({
    async mutationFn() {
      const command = await asCurl(call, file);
      const copied = await navigator.clipboard?.writeText(command).then(
        () => true,
        () => false,
      );
      return { command, copied };
    },
  });
  const label = of ? `Copy as curl: ${of}` : 'Copy as curl';
  return (
    <>
      <button
        type="button"
        className="icon"
        aria-label={label}
        title={label}
        disabled={disabled}
        onClick={() => mutate()}
      >
        <SquareTerminal />
      </button>
      {data && (
        <Dialog title={data.copied ? 'Copied as curl' : 'Copy this command'} onClose={reset}>
          <pre className="command" tabIndex={0}>
            {data.command}
          </pre>
        </Dialog>
      )}
    </>
  );
}
