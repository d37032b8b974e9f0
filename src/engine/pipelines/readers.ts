import type { EngineContext } from '../context/context.js';
import type { Flow, Pipeline } from '../requests/index.js';
import { FileReader } from './file-reader.js';
import { type FlowReader, stateKeyOf } from './position.js';
import { TableReader } from './table-reader.js';

export function openReader(ctx: EngineContext, pipeline: Pipeline, flow: Flow): FlowReader {
  const { files } = flow.source;
  return files === undefined
    ? new TableReader(ctx, flow)
    : new FileReader(ctx, flow, files, stateKeyOf(pipeline, flow));
}
