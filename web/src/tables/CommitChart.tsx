import { Bar, BarChart, CartesianGrid, ResponsiveContainer, Tooltip, XAxis, YAxis } from 'recharts';
import { shortTime } from '../ui/format';
import { ChangeCounts } from '../ui/marks';
import type { Commit } from './commits';

const COMPACT = new Intl.NumberFormat('en', { notation: 'compact' });
const SERIES = ['new', 'updated', 'deleted'] as const;
const AXIS = { tick: { fill: 'var(--muted)', fontSize: 12 }, tickLine: false, stroke: 'var(--line)' };
// A first load that is this much larger than every other commit would flatten them.
const DWARFING = 8;

function Details({ payload }: { payload?: readonly { payload?: Commit }[] }) {
  const commit = payload?.[0]?.payload;
  if (!commit) return null;
  return (
    <div className="card tooltip">
      <b>{commit.commit_message ?? commit.operation}</b>
      <span className="muted">
        {commit.actor && `${commit.actor} · `}
        {shortTime(commit.timestamp.slice(0, 19))} UTC
      </span>
      <ChangeCounts counts={commit.counts} />
    </div>
  );
}

/** Oldest first. The list under it has the same facts, and the links. */
export default function CommitChart({
  commits,
  onOpen,
}: {
  commits: readonly Commit[];
  onOpen: (commit: Commit) => void;
}) {
  const sizes = commits.map(({ counts }) => SERIES.reduce((sum, name) => sum + (counts?.[name] ?? 0), 0));
  const [largest = 0, second = 0] = sizes.toSorted((left, right) => right - left);
  const cut = second > 0 && largest > second * DWARFING;
  return (
    <figure className="chart">
      <ResponsiveContainer height={190}>
        <BarChart
          data={[...commits]}
          margin={{ top: 8, right: 8 }}
          maxBarSize={36}
          title="Rows changed by each commit"
        >
          <CartesianGrid vertical={false} stroke="var(--faint-line)" />
          <XAxis dataKey="ordinal" {...AXIS} />
          <YAxis
            {...AXIS}
            axisLine={false}
            width={48}
            allowDecimals={false}
            allowDataOverflow
            domain={[0, cut ? Number((second * 1.5).toPrecision(2)) : 'auto']}
            tickFormatter={(rows: number) => COMPACT.format(rows)}
          />
          <Tooltip
            content={<Details />}
            cursor={{ fill: 'var(--faint-line)', opacity: 0.5 }}
            isAnimationActive={false}
          />
          {SERIES.map((name) => (
            <Bar
              key={name}
              dataKey={`counts.${name}`}
              stackId="rows"
              fill={`var(--${name}-bar)`}
              cursor="pointer"
              isAnimationActive={false}
              onClick={({ payload }) => onOpen(payload as Commit)}
            />
          ))}
        </BarChart>
      </ResponsiveContainer>
      <figcaption className="row muted">
        <i className="swatch new" /> Inserted <i className="swatch updated" /> Updated{' '}
        <i className="swatch deleted" /> Deleted
        {cut && (
          <span className="push">The tallest bar is cut off: it has {COMPACT.format(largest)} rows.</span>
        )}
      </figcaption>
    </figure>
  );
}
