import { Undo2 } from 'lucide-react';
import { useState } from 'react';
import { Link } from 'react-router';
import type { PipelineReply } from 'varve-client';
import { to } from '../app/addresses';
import { SnapshotField } from '../tables/SnapshotField';
import { Action } from '../ui/Action';
import { MessageField } from '../ui/fields';

export function Rewind({ pipeline: { name, target, flows } }: { pipeline: PipelineReply }) {
  const [snapshot, setSnapshot] = useState<string>();
  const [files, setFiles] = useState('');
  const [message, setMessage] = useState('');
  const skipped = files
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
  const body = {
    to: snapshot ?? '',
    skip_files: skipped.length > 0 ? skipped : undefined,
    commit_message: message || undefined,
  };
  return (
    <Action
      label="Rewind"
      icon={<Undo2 />}
      look="danger"
      ask={`Rewind ${target}?`}
      incomplete={snapshot === undefined}
      call={(varve) => varve.rewindPipeline({ path: { name }, body })}
    >
      <p>Its rows and the flows' positions go back together, in one commit. What came later is read again.</p>
      <SnapshotField
        label="Back to snapshot"
        placeholder="Choose…"
        table={target}
        value={snapshot}
        onChange={setSnapshot}
      />
      {snapshot !== undefined && (
        <Link to={to.table(target, 'compare', { from: snapshot })}>See the changes that this undoes</Link>
      )}
      {flows.some(({ source }) => source.files) && (
        <label className="field">
          Files never to read again, one a line
          <textarea
            rows={3}
            className="mono"
            value={files}
            onChange={(event) => setFiles(event.target.value)}
          />
        </label>
      )}
      <MessageField value={message} onChange={setMessage} />
    </Action>
  );
}
