import { pipelinesBehaviour } from '../behaviour/pipelines.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(pipelinesBehaviour);
