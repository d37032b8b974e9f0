import { upsertBehaviour } from '../behaviour/upsert.js';
import { onEveryFormat } from '../support/subject.js';

onEveryFormat(upsertBehaviour);
