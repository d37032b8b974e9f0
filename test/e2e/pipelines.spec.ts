import { fileFlowsBehaviour } from '../behaviour/file-flows.js';
import { pipelinesBehaviour } from '../behaviour/pipelines.js';
import { tableFlowsBehaviour } from '../behaviour/table-flows.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat((subject) => {
  describe('a flow from a table', () => tableFlowsBehaviour(subject));
  describe('a flow from files', () => fileFlowsBehaviour(subject));
  pipelinesBehaviour(subject);
});
