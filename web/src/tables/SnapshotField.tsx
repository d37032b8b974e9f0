import { useSnapshots } from '../api/queries';
import { TextField } from '../ui/fields';
import { shortTime } from '../ui/format';

interface Props {
  readonly label: string;
  readonly table: string;
  readonly value: string | undefined;
  readonly onChange: (value: string | undefined) => void;
  readonly placeholder?: string;
}

/** Offers the newest snapshots, and takes whatever the API does: an id, a time, a tag or a branch. */
export function SnapshotField({ table, placeholder = 'Current', ...props }: Props) {
  const snapshots = useSnapshots(table).data?.flatMap((page) => page.snapshots) ?? [];
  const choices = snapshots.map(({ snapshot_id, timestamp, commit_message, operation }) => ({
    value: snapshot_id,
    label: `${shortTime(timestamp.slice(0, 19))} · ${commit_message ?? operation}`,
  }));
  return (
    <TextField
      {...props}
      placeholder={placeholder}
      title="A snapshot, or a time such as 2024-03-01T09:30:00Z"
      choices={choices}
    />
  );
}
