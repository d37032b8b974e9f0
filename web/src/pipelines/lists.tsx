import { Link } from 'react-router';
import type { MirrorSummary, PipelineSummary } from 'varve-client';
import { LIVE_MS, useApi } from '../api/queries';
import { to } from '../app/addresses';
import { Curl } from '../ui/Curl';
import { duration } from '../ui/format';
import { TableLink } from '../ui/marks';
import { List, Page } from '../ui/Page';
import { Empty, Loaded } from '../ui/states';
import { lagText, mirrorSourceText, triggerText } from './describe';
import { Health, useMirror, usePipeline } from './parts';

function Awaited({ error }: { error: Error | null }) {
  return (
    <td colSpan={2}>
      {error ? <span className="deleted">{error.message}</span> : <i className="awaited" />}
    </td>
  );
}

function PipelineRow({ name, target, trigger, paused }: PipelineSummary) {
  const { data, error } = usePipeline(name);
  const [slowest] =
    data?.flows.toSorted((left, right) => (right.lag ?? Infinity) - (left.lag ?? Infinity)) ?? [];
  return (
    <tr>
      <td className="strong">
        <Link to={to.pipeline(name)}>{name}</Link>
      </td>
      {data ? (
        <>
          <td>
            <Health paused={paused} errors={data.flows.map((flow) => flow.last_error)} />
          </td>
          <td>{slowest && lagText(slowest)}</td>
        </>
      ) : (
        <Awaited error={error} />
      )}
      <td className="breaks">
        <TableLink table={target} />
      </td>
      <td className="muted">{triggerText(trigger)}</td>
    </tr>
  );
}

export function PipelinesPage() {
  const query = useApi(['pipelines'], (varve) => varve.listPipelines(), { refetchInterval: LIVE_MS });
  return (
    <Page
      title="Pipelines"
      about="Each keeps one table up to date from tables, files or topics."
      actions={<Curl call={(varve) => varve.listPipelines()} />}
    >
      <div className="card">
        <Loaded query={query}>
          {({ pipelines }) =>
            pipelines.length === 0 ? (
              <Empty title="No pipelines yet">
                Declare one with <a href="/docs#/Pipelines/putPipeline">PUT /v1/pipelines/{'{name}'}</a>.
              </Empty>
            ) : (
              <List columns={['Name', 'State', 'Lag', 'Target', 'Trigger']}>
                {pipelines.map((pipeline) => (
                  <PipelineRow key={pipeline.name} {...pipeline} />
                ))}
              </List>
            )
          }
        </Loaded>
      </div>
    </Page>
  );
}

function MirrorRow({ name, source, trigger, paused }: MirrorSummary) {
  const { data, error } = useMirror(name);
  return (
    <tr>
      <td className="strong">
        <Link to={to.mirror(name)}>{name}</Link>
      </td>
      {data ? (
        <>
          <td>
            <Health paused={paused} errors={[data, ...data.tables].map((each) => each.last_error)} />
          </td>
          <td>
            {data.tables.length > 0
              ? duration(Math.max(...data.tables.map((table) => table.lag_seconds)))
              : 'Not started'}
          </td>
        </>
      ) : (
        <Awaited error={error} />
      )}
      <td className="breaks">{mirrorSourceText(source)}</td>
      <td className="muted">{triggerText(trigger)}</td>
    </tr>
  );
}

export function MirrorsPage() {
  const query = useApi(['mirrors'], (varve) => varve.listMirrors(), { refetchInterval: LIVE_MS });
  return (
    <Page
      title="Mirrors"
      about="Each keeps many tables from one database, or from its change events."
      actions={<Curl call={(varve) => varve.listMirrors()} />}
    >
      <div className="card">
        <Loaded query={query}>
          {({ mirrors }) =>
            mirrors.length === 0 ? (
              <Empty title="No mirrors yet">
                Declare one with <a href="/docs#/Mirrors/putMirror">PUT /v1/mirrors/{'{name}'}</a>.
              </Empty>
            ) : (
              <List columns={['Name', 'State', 'Lag', 'Source', 'Trigger']}>
                {mirrors.map((mirror) => (
                  <MirrorRow key={mirror.name} {...mirror} />
                ))}
              </List>
            )
          }
        </Loaded>
      </div>
    </Page>
  );
}
