import { streamBehaviour } from '../behaviour/stream.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(streamBehaviour);
