import { Eye } from 'lucide-react';
import { useNavigate, useParams } from 'react-router';
import type { PipelineReply } from 'varve-client';
import { to } from '../app/addresses';
import { JobList } from '../jobs/JobList';
import { Action } from '../ui/Action';
import { Curl } from '../ui/Curl';
import { counted } from '../ui/format';
import { TableLink, Time } from '../ui/marks';
import { Facts, List, Page, Section } from '../ui/Page';
import { Loaded, Warnings } from '../ui/states';
import { flowSourceText, lagText, positionText, triggerText } from './describe';
import { Controls, Health, LastError, usePipeline } from './parts';
import { Rewind } from './Rewind';

function Actions({ pipeline }: { pipeline: PipelineReply }) {
  const navigate = useNavigate();
  const path = { name: pipeline.name };
  return (
    <>
      <Action
        label="Preview"
        icon={<Eye />}
        call={(varve) => varve.runPipeline({ path, body: { dry_run: true } })}
        then={(job) => navigate(to.review(job.id))}
      />
      <Rewind pipeline={pipeline} />
      <Controls
        paused={pipeline.paused}
        pause={(varve) => varve.pausePipeline({ path })}
        resume={(varve) => varve.resumePipeline({ path })}
        run={(varve) => varve.runPipeline({ path })}
        reset={(clear_target) => (varve) => varve.resetPipeline({ path, body: { clear_target } })}
      >
        Every flow reads its source from the start. Rows that have landed stay, so a flow that appends or
        keeps a history lands them a second time.
      </Controls>
    </>
  );
}

function Details({ pipeline: { name, target, trigger, next_run_at, flows } }: { pipeline: PipelineReply }) {
  return (
    <>
      <Facts
        facts={{
          Target: <TableLink table={target} />,
          Trigger: triggerText(trigger),
          'Next run': next_run_at && <Time time={next_run_at} />,
        }}
      />
      {flows.map((flow) => (
        <LastError key={flow.name} problem={flow.last_error} flow={flow.name} />
      ))}
      <Warnings
        warnings={flows.flatMap((flow) => flow.warnings.map((warning) => `${flow.name}: ${warning}`))}
      />
      <Section title="Flows" actions={<Curl call={(varve) => varve.getPipeline({ path: { name } })} />}>
        <List columns={['Name', 'Source', 'Position', 'Lag', 'Failures']}>
          {flows.map((flow) => (
            <tr key={flow.name}>
              <td className="strong">{flow.name}</td>
              <td className="breaks">{flowSourceText(flow)}</td>
              <td className="breaks">{positionText(flow)}</td>
              <td className={flow.lag ? 'updated' : undefined}>{lagText(flow)}</td>
              <td>
                {flow.failures > 0 && `${counted(flow.failures, 'run')} in a row`}
                {flow.retry_at && (
                  <span className="muted">
                    ; next try <Time time={flow.retry_at} />
                  </span>
                )}
              </td>
            </tr>
          ))}
        </List>
      </Section>
      <Section title="Jobs on its target">
        <JobList filter={{ target, limit: 10 }} empty="It has not run yet" />
      </Section>
    </>
  );
}

export function PipelinePage() {
  const { name = '' } = useParams();
  const query = usePipeline(name);
  const { data } = query;
  return (
    <Page
      title={name}
      parent="Pipelines"
      badges={data && <Health paused={data.paused} errors={data.flows.map((flow) => flow.last_error)} />}
      actions={data && <Actions pipeline={data} />}
    >
      <Loaded query={query}>{(pipeline) => <Details pipeline={pipeline} />}</Loaded>
    </Page>
  );
}
