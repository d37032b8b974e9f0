import { Eye } from 'lucide-react';
import { useState } from 'react';
import { useNavigate } from 'react-router';
import type { UploadReply, UpsertDto } from 'varve-client';
import { connect } from '../api/connection';
import { hasCode, useTable } from '../api/queries';
import { to, useParameters } from '../app/addresses';
import { factsOf, useColumnsParameter } from '../tables/table-facts';
import { Action } from '../ui/Action';
import { Check, Choice, ColumnsField, MessageField, TableField } from '../ui/fields';
import { Failure } from '../ui/states';

/** The choices live in the address, so that going back from a preview finds them again. */
export function LoadForm({ upload, file }: { upload: UploadReply; file: string }) {
  const navigate = useNavigate();
  const [{ target = '', mode, format = 'delta', full, reject, evolve }, change] = useParameters();
  const [message, setMessage] = useState(`Load ${file}`);
  const found = useTable(target);
  const table = found.data && factsOf(target, found.data);
  const isNew = hasCode(found.error, 'table_not_found');
  const columns = upload.schema.map(({ name }) => name);
  const [chosenKeys, setKeys] = useColumnsParameter(
    'keys',
    columns.filter((name) => name.toLowerCase() === 'id'),
  );
  // A table that an upsert made takes no other settings than its own.
  const settled = table !== undefined && table.keys.length > 0;
  const keys = settled ? table.keys : chosenKeys;
  const history = settled ? table.periodStart !== undefined : mode === 'history';
  const body: UpsertDto = {
    target,
    source: { upload: upload.id },
    business_keys: [...keys],
    change_tracking_mode: history ? 'track_history' : 'current_only',
    ...(isNew && { create: { format: format as 'delta' | 'iceberg' } }),
    ...(full && { delete_missing: true }),
    ...(reject && { on_bad_row: 'reject' }),
    ...(evolve && { allow_schema_evolution: true }),
    commit_message: message || undefined,
    dry_run: true,
  };
  const flag = (name: string, value: string | undefined) => ({
    checked: value !== undefined,
    onChange: (checked: boolean) => change({ [name]: checked ? 'yes' : undefined }, { replace: true }),
  });
  return (
    <div className="padded stack">
      <TableField
        label="Table"
        placeholder="One that exists, or a new name"
        value={target}
        onChange={(target) => change({ target }, { replace: true })}
      />
      {found.error && !isNew && <Failure error={found.error} />}
      {isNew && (
        <div className="row">
          There is no such table yet. Make it as
          <Choice
            label="Format"
            value={format}
            onChange={(format) => change({ format }, { replace: true })}
            options={[
              { value: 'delta', label: 'Delta' },
              { value: 'iceberg', label: 'Iceberg' },
            ]}
          />
        </div>
      )}
      {settled ? (
        <p className="muted">
          This table is keyed by <b>{keys.join(', ')}</b>, and keeps{' '}
          {history ? 'every version' : 'the newest row'} of each key.
        </p>
      ) : (
        <>
          <ColumnsField label="Keys" columns={columns} value={keys} onChange={setKeys} />
          <Choice
            label="What is kept"
            value={mode}
            onChange={(mode) => change({ mode }, { replace: true })}
            options={[
              { value: undefined, label: 'Keep the newest row' },
              { value: 'history', label: 'Keep every version' },
            ]}
          />
        </>
      )}
      <Check {...flag('full', full)}>The file is complete: delete the keys that it lacks</Check>
      <Check {...flag('reject', reject)}>Set bad rows aside, and load the rest</Check>
      <Check {...flag('evolve', evolve)}>Add the columns that the table lacks</Check>
      <MessageField value={message} onChange={setMessage} />
      <footer className="row">
        <Action
          label="Preview"
          icon={<Eye />}
          look="primary"
          incomplete={!(table ?? isNew) || keys.length === 0}
          call={(varve) => varve.upsertJob({ body })}
          then={async (job) => navigate(to.review((await connect().wait(job)).id))}
        />
      </footer>
    </div>
  );
}
