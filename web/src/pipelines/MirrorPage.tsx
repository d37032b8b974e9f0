import { useParams } from 'react-router';
import type { MirrorReply } from 'varve-client';
import { textOf } from '../grid/values';
import { Curl } from '../ui/Curl';
import { bytes, duration } from '../ui/format';
import { JobLink, Status, TableLink, Time } from '../ui/marks';
import { Facts, List, Page, Section } from '../ui/Page';
import { Empty, Loaded, Warnings } from '../ui/states';
import { mirrorSourceText, triggerText } from './describe';
import { Controls, Health, LastError, useMirror } from './parts';

function Details({ mirror }: { mirror: MirrorReply }) {
  const { name, source, trigger, next_run_at, last_job_id, slot, retained_bytes, tables } = mirror;
  return (
    <>
      <Facts
        facts={{
          Source: mirrorSourceText(source),
          Trigger: triggerText(trigger),
          'Next run': next_run_at && <Time time={next_run_at} />,
          'Last run': last_job_id && <JobLink id={last_job_id} />,
          Slot: slot,
          'Log kept by the database': retained_bytes !== null && bytes(retained_bytes),
        }}
      />
      <LastError problem={mirror.last_error} />
      {tables.map((table) => (
        <LastError key={table.name} problem={table.last_error} flow={table.name} />
      ))}
      <Warnings warnings={mirror.warnings} />
      <Section title="Tables" actions={<Curl call={(varve) => varve.getMirror({ path: { name } })} />}>
        {tables.length === 0 ? (
          <Empty title="No table has been found yet">The first run finds them.</Empty>
        ) : (
          <List columns={['Source', 'Target', 'State', 'Lag', 'Position']}>
            {tables.map((table) => (
              <tr key={table.name}>
                <td className="strong">{table.name}</td>
                <td className="breaks">
                  <TableLink table={table.target} />
                </td>
                <td>
                  <Status status={table.state} />
                </td>
                <td>{duration(table.lag_seconds)}</td>
                <td className="mono muted breaks">{table.position !== null && textOf(table.position)}</td>
              </tr>
            ))}
          </List>
        )}
      </Section>
    </>
  );
}

export function MirrorPage() {
  const { name = '' } = useParams();
  const query = useMirror(name);
  const { data } = query;
  const path = { name };
  return (
    <Page
      title={name}
      parent="Mirrors"
      badges={
        data && <Health paused={data.paused} errors={[data, ...data.tables].map((each) => each.last_error)} />
      }
      actions={
        data && (
          <Controls
            paused={data.paused}
            pause={(varve) => varve.pauseMirror({ path })}
            resume={(varve) => varve.resumeMirror({ path })}
            run={(varve) => varve.runMirror({ path })}
            reset={(clear_target) => (varve) => varve.resetMirror({ path, body: { clear_target } })}
          >
            Every table is copied again at the next run, which may take long and puts a load on the source.
          </Controls>
        )
      }
    >
      <Loaded query={query}>{(mirror) => <Details mirror={mirror} />}</Loaded>
    </Page>
  );
}
