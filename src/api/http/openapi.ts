import type { INestApplication } from '@nestjs/common';
import {
  DocumentBuilder,
  getSchemaPath,
  type OpenAPIObject,
  type SchemaObject,
  SwaggerModule,
} from '@nestjs/swagger';
import { VERSION } from '../../config/version.js';
import { Problem, PROBLEM_TYPE } from './problem.js';

type Operation = NonNullable<OpenAPIObject['paths'][string]['get']>;

const DESCRIPTION = `Tracks change in Delta Lake and Apache Iceberg tables.

Start with **POST /v1/jobs/upsert**, then read what it did with **GET /v1/tables/{table}/changelog**.
Every example works as it stands against \`npm run demo\`, but for the mirror of a database, which needs one.

To browse tables, read diffs and review loads, open the **[console](/console)**.`;

const TAGS = {
  Writes: 'Jobs that change rows. Each makes one commit, or none.',
  Changes: 'What changed in a table, whoever wrote it.',
  Tables: 'Schemas, snapshots and rows.',
  Jobs: 'Follow, review, cancel and delete jobs.',
  Reviews: 'Approve or reject what a dry run or a tripped guard showed.',
  Uploads: 'Files to use as a source.',
  Pipelines: 'Follow a table or a folder, and land each change exactly once.',
  Mirrors: 'Keep many tables from one database, or from its change events.',
  Upkeep: 'Compact, clean and check tables.',
  Access: 'What a key may do.',
  Service: 'Health and metrics.',
};

function problem(description: string) {
  return { description, content: { [PROBLEM_TYPE]: { schema: { $ref: getSchemaPath(Problem) } } } };
}

function complete(path: string, operation: Operation): void {
  operation.responses['4XX'] = { $ref: '#/components/responses/Refused' };
  // Not `5XX`: Swagger UI ignores ranges, and labels a status undocumented unless there is a default.
  operation.responses.default = { $ref: '#/components/responses/Unavailable' };
  if (path.startsWith('/health/')) operation.security = [];
  for (const parameter of operation.parameters ?? []) {
    // DTOs serve bodies too, where a value may have several JSON types. In a query it is text.
    if ('in' in parameter && parameter.schema && 'oneOf' in parameter.schema) {
      parameter.schema = { type: 'string', example: parameter.schema.example as unknown };
    }
  }
}

/** Classes named `…Dto` describe requests, which take no unknown fields. */
function tighten(name: string, schema: SchemaObject): void {
  if (name.endsWith('Dto')) schema.additionalProperties = false;
  for (const property of Object.values(schema.properties ?? {})) {
    if (!('oneOf' in property)) continue;
    delete property.type;
    // In OpenAPI 3.0, `nullable` counts only beside a type.
    if (property.nullable)
      property.oneOf = property.oneOf?.map((each, at) => (at === 0 ? { ...each, nullable: true } : each));
    delete property.nullable;
  }
}

export function describeApi(app: INestApplication): OpenAPIObject {
  const builder = new DocumentBuilder()
    .setTitle('Varve')
    .setVersion(VERSION)
    .setDescription(DESCRIPTION)
    .setLicense('Apache-2.0', 'https://www.apache.org/licenses/LICENSE-2.0')
    .addServer('/')
    .addSecurity('key', {
      type: 'http',
      scheme: 'bearer',
      description: 'A key of `VARVE_API_KEYS` or `VARVE_ACCESS`, if any are set.',
    })
    .addSecurityRequirements('key');
  for (const [name, description] of Object.entries(TAGS)) builder.addTag(name, description);
  const document = SwaggerModule.createDocument(app, builder.build(), {
    extraModels: [Problem],
    autoTagControllers: false,
  });
  const responses = {
    Refused: problem('The request was refused, or its job failed. `code` says why.'),
    Unavailable: problem('Any other failure, such as a store, database or engine that is unavailable.'),
  };
  for (const [path, item] of Object.entries(document.paths)) {
    for (const operation of Object.values(item) as Operation[]) complete(path, operation);
  }
  for (const [name, schema] of Object.entries(document.components?.schemas ?? {})) {
    if (!('$ref' in schema)) tighten(name, schema);
  }
  return { ...document, components: { ...document.components, responses } };
}
