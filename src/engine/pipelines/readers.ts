import type { EngineContext } from '../context/context.js';
import type { Flow, Pipeline } from '../requests/index.js';
import { FileReader } from './file-reader.js';
import { KafkaReader } from './kafka-reader.js';
import { type FlowReader, stateKeyOf } from './position.js';
import { TableReader } from './table-reader.js';

export function openReader(ctx: EngineContext, pipeline: Pipeline, flow: Flow): FlowReader {
  const { files, kafka } = flow.source;
  if (kafka) return new KafkaReader(ctx, flow, kafka);
  return files === undefined
    ? new TableReader(ctx, flow)
    : new FileReader(ctx, flow, stateKeyOf(pipeline, flow));
}
