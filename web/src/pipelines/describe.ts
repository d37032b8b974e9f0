import type { FlowReply, MirrorSourceDto, TriggerDto } from 'varve-client';
import { counted } from '../ui/format';

export function triggerText(trigger: TriggerDto | undefined): string {
  if (trigger?.continuous) return 'Continuous';
  if (trigger?.cron) return `${trigger.cron} (${trigger.timezone ?? 'UTC'})`;
  return trigger?.interval ? `Every ${trigger.interval}` : 'On request';
}

export function flowSourceText({ source: { stream, changelog, kafka, files } }: FlowReply): string {
  if (stream) return `Stream of ${stream.table}`;
  if (changelog) return `Changes of ${changelog.table}`;
  return kafka ? `Topic ${kafka.topic} on ${kafka.connection}` : `Files ${files}`;
}

export function mirrorSourceText({ postgres, kafka, files }: MirrorSourceDto): string {
  if (postgres) return `PostgreSQL ${postgres.connection}`;
  return kafka ? `Topics ${String(kafka.topics)} on ${kafka.connection}` : `Files ${files}`;
}

export function lagText({ source, lag, finished }: FlowReply): string {
  if (finished) return 'Finished';
  if (lag === null) return 'Unknown';
  return lag === 0
    ? 'Up to date'
    : `${counted(lag, source.files ? 'file' : source.kafka ? 'record' : 'commit')} behind`;
}

export function positionText({ position }: FlowReply): string {
  if (position?.files !== undefined) return `${counted(position.files, 'file')} read`;
  if (position?.offsets) return `Offsets ${position.offsets.join(', ')}`;
  return position?.snapshot_id ? `Snapshot ${position.snapshot_id}` : 'Not started';
}
